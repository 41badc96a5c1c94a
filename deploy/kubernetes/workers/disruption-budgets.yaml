apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pathfork
spec:
  maxUnavailable: 1
  # Coordinators that have no worker are not ready, and must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: pathfork
      app.kubernetes.io/component: coordinator
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pathfork-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pathfork
      app.kubernetes.io/component: worker
