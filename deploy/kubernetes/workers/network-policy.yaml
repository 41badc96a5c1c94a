# BaseX's protocol is not encrypted, and its password gives every right. So only
# coordinators may connect to a worker, and a worker to nothing.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pathfork-worker
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: pathfork
      app.kubernetes.io/component: worker
  policyTypes: [Ingress, Egress]
  ingress:
    # On every port, since their number follows the worker's cores.
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: pathfork
              app.kubernetes.io/component: coordinator
