# Build from the project's root: docker build -f deploy/Dockerfile -t vplatoon .
FROM python:3.11-slim AS build
RUN python -m venv /opt/vplatoon
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY vplatoon vplatoon
COPY stream stream
RUN /opt/vplatoon/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/vplatoon /opt/vplatoon
# The miner is compiled for the processor that runs it, on first use, into this .cache.
RUN useradd --create-home --uid 10001 vplatoon \
    && install -d -o vplatoon -g vplatoon /home/vplatoon/.cache
ENV PATH=/opt/vplatoon/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/vplatoon
ENTRYPOINT ["vplatoon"]
CMD ["worker"]
