#!/bin/sh
# Writes .env beside this script, with new random secrets. An existing one is kept.
set -euC
umask 077

secret() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

cat > "$(dirname "$0")/.env" <<END
COTERIE_API_KEY=$(secret)
COTERIE_READ_KEY=$(secret)
GRAFANA_PASSWORD=$(secret)
POSTGRES_PASSWORD=$(secret)
END
