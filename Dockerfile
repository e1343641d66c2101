FROM node:20.20-bookworm-slim

# hadolint ignore=DL3008
RUN apt-get update \
  && apt-get install --yes --no-install-recommends ca-certificates openjdk-17-jre-headless procps python3 python3-venv tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node /opt/rookery /opt/cache /data /store /project

USER 1000:1000
ENV HOME=/home/node \
  LANG=C.UTF-8 \
  ROOKERY_CACHE_DIR=/opt/cache \
  ROOKERY_DATA_DIR=/data \
  PATH=/opt/cache/python/bin:/opt/cache/bin:$PATH
WORKDIR /opt/rookery
COPY --chown=1000:1000 . .

# All set-up happens here, so that a container starts in seconds and without the network.
RUN node bin/rookery.mjs doctor --all \
  && ln -s /opt/cache/python-???????????? /opt/cache/python \
  && mkdir /opt/cache/bin /opt/cache/projects \
  && ln -s /opt/rookery/bin/rookery.mjs /opt/cache/bin/rookery \
  && rm -rf /opt/cache/downloads .next/cache /home/node/.npm

# Holds each project's own packages. Locks are based on process ids, so containers must not share this volume.
VOLUME /opt/cache/projects
WORKDIR /project
EXPOSE 3000
# tini reaps the orphaned processes that tasks leave behind.
ENTRYPOINT ["tini", "--"]
CMD ["rookery", "start", "/project", "--host", "0.0.0.0"]
