# The build context is the root of the tree. BASE_IMAGE is any Debian 12 or later.
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY scripts/setup.sh scripts/
COPY scripts/packages/build scripts/packages/image scripts/packages/
RUN scripts/setup.sh build image && rm -rf /var/cache/apt /var/lib/apt/lists
COPY . .
RUN make -s CFLAGS=-O2 LDFLAGS=-s && deploy/image/assemble.sh build/curvet /image

FROM scratch
COPY --from=build /image /
USER 10001:10001
ENTRYPOINT ["curvet"]
CMD ["--help"]
