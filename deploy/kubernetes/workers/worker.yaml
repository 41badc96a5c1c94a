# Headless, so that its name gives the address of every worker that is ready.
apiVersion: v1
kind: Service
metadata:
  name: pathfork-worker
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: pathfork
    app.kubernetes.io/component: worker
  ports:
    - { name: basex, port: 1984, targetPort: basex }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pathfork-worker
spec:
  replicas: 3
  serviceName: pathfork-worker
  podManagementPolicy: Parallel
  # Lets the coordinators find a restarted worker before an update stops the next.
  minReadySeconds: 30
  selector:
    matchLabels:
      app.kubernetes.io/name: pathfork
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pathfork
        app.kubernetes.io/component: worker
    spec:
      containers:
        - name: pathfork
          image: pathfork
          args: [worker, --health-listen, "0.0.0.0:8080"]
          ports:
            # The first of one port per core.
            - { name: basex, containerPort: 1984 }
            - { name: health, containerPort: 8080 }
          # No probe may go to BaseX, which would take it for a wrong password and delay all logins.
          startupProbe:
            httpGet: { path: /readyz, port: health }
            periodSeconds: 2
            failureThreshold: 90
          readinessProbe:
            httpGet: { path: /readyz, port: health }
            periodSeconds: 5
            timeoutSeconds: 3
          # Not /readyz: the worker restarts its BaseX processes itself.
          livenessProbe:
            httpGet: { path: /healthz, port: health }
            timeoutSeconds: 5
            failureThreshold: 6
          # One BaseX runs for each core of the limit, and their heaps share half of the memory.
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { cpu: "4", memory: 8Gi }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pathfork
              app.kubernetes.io/component: worker
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
