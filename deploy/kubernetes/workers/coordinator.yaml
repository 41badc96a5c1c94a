apiVersion: v1
kind: Service
metadata:
  name: pathfork
spec:
  selector:
    app.kubernetes.io/name: pathfork
    app.kubernetes.io/component: coordinator
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pathfork
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: pathfork
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pathfork
        app.kubernetes.io/component: coordinator
    spec:
      containers:
        - name: pathfork
          image: pathfork
          args: [serve, --backend, "pathfork://pathfork-worker:1984"]
          env:
            - name: PATHFORK_TOKEN
              valueFrom:
                secretKeyRef: { name: pathfork, key: token }
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          # Not /readyz: a restart does not bring workers back.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          # New requests get a 503 after SIGTERM, so the service must stop sending them first.
          lifecycle:
            preStop:
              sleep: { seconds: 5 }
          resources:
            # The disk holds the images, spill_bytes and wait_bytes.
            requests: { cpu: "1", memory: 1Gi, ephemeral-storage: 28Gi }
            # The images' cached pages count as memory.
            limits: { memory: 4Gi }
      volumes:
        # Only a cache: the workers hold the databases.
        - { name: data, emptyDir: {} }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pathfork
              app.kubernetes.io/component: coordinator
