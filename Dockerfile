# docker build --build-arg VERSION=v1.2.0 -t signet .
FROM --platform=$BUILDPLATFORM golang:1.26-alpine AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH
ARG VERSION=devel
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -o /out/signet \
    -ldflags "-s -w -X github.com/signet/signet/internal/cli.release=$VERSION" ./cmd/signet \
    && cp /etc/ssl/certs/ca-certificates.crt /out && mkdir /out/empty

FROM scratch
COPY --from=build /out/signet /usr/local/bin/signet
COPY --from=build /out/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=10001:10001 /out/empty /data
COPY --from=build --chown=10001:10001 /out/empty /tmp
# Every command reads /etc/signet/signet.yaml, if one is mounted.
WORKDIR /etc/signet
USER 10001:10001
# The port is open to the container's network, so development mode must be asked for.
ENV PATH=/usr/local/bin SIGNET_ENV=production SIGNET_LISTEN=:9000 SIGNET_DATA_DIR=/data
VOLUME /data
EXPOSE 9000
HEALTHCHECK --interval=10s --timeout=6s --start-period=5s CMD ["signet", "ready"]
ENTRYPOINT ["signet"]
CMD ["serve"]
