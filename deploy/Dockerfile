# Built by deploy/build-images, whose context holds the wolfleague binary. BASE is a Debian or
# Ubuntu image whose C library is no older than that of the machine that built the binary.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS common
ARG DEBIAN_FRONTEND=noninteractive
# tini reaps the processes that a killed agent leaves to process 1.
RUN apt-get update -qq && apt-get install -y -qq --no-install-recommends ca-certificates tini \
    && useradd --uid 10001 --no-create-home wolfleague \
    && install -d -o 10001 -m 700 /var/lib/wolfleague
ENV LANG=C.UTF-8 TMPDIR=/var/lib/wolfleague WOLFLEAGUE_LOG_FORMAT=json

# For Compose. On Kubernetes, use a managed Postgres or an operator's.
FROM common AS postgres
RUN mkdir -p /etc/postgresql-common && echo 'create_main_cluster = false' > /etc/postgresql-common/createcluster.conf \
    && apt-get install -y -qq --no-install-recommends -o Dpkg::Options::=--force-confold postgresql \
    && ln -s /usr/lib/postgresql/*/bin/* /usr/local/bin/
COPY start-postgres /usr/local/bin/
USER 10001
STOPSIGNAL SIGINT
ENTRYPOINT ["tini", "--", "start-postgres"]

FROM common AS coordinator
COPY wolfleague /usr/local/bin/
USER 10001
EXPOSE 7600 7601
ENTRYPOINT ["tini", "--", "wolfleague"]
CMD ["coordinator"]

FROM common AS worker
# Add mono-runtime here for .NET Framework agents.
ARG EXTRA_PACKAGES=
RUN apt-get install -y -qq --no-install-recommends default-jdk-headless python3 python3-numpy python3-pandas ${EXTRA_PACKAGES}
# The libraries to offer to Python agents. If there are any, they go into a venv that comes first on the PATH.
COPY requirements.txt pip-authority.pem /opt/
RUN if [ -s /opt/requirements.txt ]; then \
        apt-get install -y -qq --no-install-recommends python3-venv libgomp1 \
        && python3 -m venv --system-site-packages /opt/agents; \
    fi
ARG PIP_INDEX_URL=https://pypi.org/simple
RUN if [ -s /opt/requirements.txt ]; then \
        if [ -s /opt/pip-authority.pem ]; then export PIP_CERT=/opt/pip-authority.pem; fi; \
        /opt/agents/bin/pip install --no-cache-dir --requirement /opt/requirements.txt; \
    fi
ENV PATH=/opt/agents/bin:$PATH
COPY wolfleague /usr/local/bin/
USER 10001
ENTRYPOINT ["tini", "--", "wolfleague"]
CMD ["worker", "--cache", "/var/lib/wolfleague/cache"]
