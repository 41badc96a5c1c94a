# Keeps the databases in a MinIO, with pathfork's own volume as a cache:
#   docker compose -f compose.yaml -f compose.minio.yaml up -d --build
services:
  pathfork:
    environment:
      PATHFORK_BUCKET: s3://pathfork/databases
      AWS_ENDPOINT_URL: http://minio:9000
      AWS_ACCESS_KEY_ID: pathfork
      AWS_SECRET_ACCESS_KEY: ${MINIO_PASSWORD:?choose a password for MinIO}
    depends_on:
      minio: { condition: service_healthy }

  minio:
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Any image that has minio, sh and curl will do.
    image: ${MINIO_IMAGE:-quay.io/minio/minio:RELEASE.2025-01-20T14-49-07Z}
    # A folder of its volume is a bucket.
    entrypoint: [sh, -c, "mkdir -p /data/pathfork && exec minio server --address 0.0.0.0:9000 /data"]
    environment:
      MINIO_ROOT_USER: pathfork
      MINIO_ROOT_PASSWORD: ${MINIO_PASSWORD:?choose a password for MinIO}
      MINIO_BROWSER: "off"
      MINIO_UPDATE: "off"
    healthcheck:
      test: [CMD, curl, -fsS, "http://127.0.0.1:9000/minio/health/cluster"]
      interval: 5s
      retries: 24
    volumes:
      - minio:/data

volumes:
  minio:
