# One image for the daemons, hflow, and the init container that brings the shim into a step's pod.
# From the top of the checkout: docker build -f deploy/Dockerfile -t capioflow .
# The base decides how new a glibc the steps' images need: with bookworm, 2.34.
FROM node:20-bookworm AS build
WORKDIR /opt/capioflow
COPY package.json package-lock.json tsconfig.json binding.gyp ./
COPY bin bin
COPY lib lib
COPY native native
COPY schemas schemas
COPY scripts scripts
COPY src src
RUN node scripts/setup.mjs && npm prune --omit=dev --ignore-scripts && rm -r src

FROM node:20-bookworm-slim
COPY --from=build /opt/capioflow /opt/capioflow
COPY deploy/with-daemons.sh /opt/capioflow/deploy/
RUN for name in capio capio-server hflow; do \
      ln -s "/opt/capioflow/dist/cli/$name.cjs" "/usr/local/bin/$name"; \
    done
USER 1000:1000
CMD ["hflow", "--help"]
