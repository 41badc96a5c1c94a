apiVersion: v1
kind: Service
metadata:
  name: pathfork
spec:
  selector:
    app.kubernetes.io/name: pathfork
    app.kubernetes.io/component: service
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pathfork
spec:
  # The autoscaler sets the number of replicas.
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  # A new pod fetches every database first.
  progressDeadlineSeconds: 3600
  selector:
    matchLabels:
      app.kubernetes.io/name: pathfork
      app.kubernetes.io/component: service
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pathfork
        app.kubernetes.io/component: service
    spec:
      # A link to the service "pathfork" would set PATHFORK_* variables, which are read as settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: pathfork
          image: pathfork
          args: [serve]
          envFrom:
            - configMapRef: { name: pathfork }
          env:
            - name: PATHFORK_LOG_FORMAT
              value: json
            - name: PATHFORK_TOKEN
              valueFrom:
                secretKeyRef: { name: pathfork, key: token }
            # Without these two, the pod's own identity is used.
            - name: AWS_ACCESS_KEY_ID
              valueFrom:
                secretKeyRef: { name: pathfork, key: access-key, optional: true }
            - name: AWS_SECRET_ACCESS_KEY
              valueFrom:
                secretKeyRef: { name: pathfork, key: secret-key, optional: true }
          ports:
            - { name: http, containerPort: 8080 }
          # It answers nothing until it has fetched the databases, for which this allows an hour.
          startupProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            failureThreshold: 1800
          # It stays ready while the bucket is down, since it can still answer queries.
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          # New requests get a 503 after SIGTERM, so the service must stop sending them first.
          lifecycle:
            preStop:
              sleep: { seconds: 5 }
          # One BaseX runs for each core of the limit, and their heaps share half of the memory.
          resources:
            requests: { cpu: "4", memory: 8Gi, ephemeral-storage: 40Gi }
            limits: { cpu: "4", memory: 8Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/pathfork }
            - { name: tmp, mountPath: /tmp }
      volumes:
        # Only a cache: the bucket holds the databases.
        - { name: data, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: pathfork
              app.kubernetes.io/component: service
