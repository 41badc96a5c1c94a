# The namespace and the secret are made by hand: see docs/reference/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: pathfork

resources:
  - service.yaml
  - scaling.yaml

configMapGenerator:
  - name: pathfork
    literals:
      # Placeholders. Any other store than S3 also needs AWS_ENDPOINT_URL.
      - PATHFORK_BUCKET=s3://example-bucket/pathfork
      - AWS_REGION=us-east-1

images:
  # A placeholder for the image that you build from deploy/Dockerfile.
  - name: pathfork
    newName: registry.example.org/pathfork
    newTag: 0.1.0
