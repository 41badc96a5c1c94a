# The namespace and the secret are made by hand: see docs/reference/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathfork

resources:
  - coordinator.yaml
  - worker.yaml
  - disruption-budgets.yaml
  - network-policy.yaml

patches:
  - path: common.yaml
    target:
      kind: Deployment|StatefulSet

images:
  # A placeholder for the image that you build from deploy/Dockerfile.
  - name: pathfork
    newName: registry.example.org/pathfork
    newTag: 0.1.0
