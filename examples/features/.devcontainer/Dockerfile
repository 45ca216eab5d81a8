ARG BASE=debian:stable-slim
FROM ${BASE}
RUN useradd --create-home --shell /bin/bash dev && install -d -m 1777 /history
