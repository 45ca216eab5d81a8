set -e
PATH=$(echo /usr/lib/postgresql/*/bin):$PATH
export PGDATA=/var/lib/postgresql/data
if [ ! -e "$PGDATA/PG_VERSION" ]; then
  initdb --no-sync --auth=trust
  echo "host all all samenet trust" >> "$PGDATA/pg_hba.conf"
fi
exec postgres -c listen_addresses='*'
