ARG BASE=debian:bookworm-slim
FROM ${BASE}
RUN apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    postgresql redis-server nginx-light openssl python3
COPY start-postgres.sh start-nginx.sh /
COPY nginx.conf /etc/nginx/nginx.conf
