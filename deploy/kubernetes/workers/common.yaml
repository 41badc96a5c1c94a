# What the pods of coordinators and workers share. Kustomize ignores the kind and the name.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: both
spec:
  template:
    spec:
      # A link to the service "pathfork" would set PATHFORK_* variables, which are read as settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: pathfork
          env:
            - name: PATHFORK_LOG_FORMAT
              value: json
            - name: PATHFORK_BACKEND_PASSWORD
              valueFrom:
                secretKeyRef: { name: pathfork, key: backend-password }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/pathfork }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
