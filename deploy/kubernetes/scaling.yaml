apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: pathfork
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: pathfork }
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
  behavior:
    # One load keeps a pod busy for minutes, and more pods would not speed it up.
    scaleUp: { stabilizationWindowSeconds: 120 }
    # A pod that goes takes its cache with it.
    scaleDown: { stabilizationWindowSeconds: 900 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pathfork
spec:
  maxUnavailable: 1
  # A pod that is still fetching must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: pathfork
      app.kubernetes.io/component: service
