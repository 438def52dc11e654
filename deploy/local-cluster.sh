#!/usr/bin/env bash
# Starts and stops a store and three silos on this machine, all on loopback.
#
#   deploy/local-cluster.sh start [postgres | azurite] [SERVER FLAG...]    such as --allow-host api.example.com
#   deploy/local-cluster.sh stop | status
#
# Needs the .NET SDK, and PostgreSQL's server programs or, for Azurite (the default), Node.js 20 or later. State and logs
# are kept in $SLUICE_CLUSTER_DIR (default artifacts/cluster). $SLUICE_PORT_OFFSET moves every port. $SLUICE_SILO names
# a Sluice.Silo.dll that is built already.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
dir=${SLUICE_CLUSTER_DIR:-$root/artifacts/cluster}
offset=${SLUICE_PORT_OFFSET:-0}
table_port=$((10002 + offset))
postgres_port=$((15432 + offset))
silos=(0 1 2)

# A process id may have been given to another program since it was noted, so its start time is noted too.
identity() { ps -o pid= -o lstart= -o stat= -p "$1" 2>/dev/null | awk '$NF !~ /^Z/ { $NF = ""; print }'; }
pid_of() { awk '{ print $1 }' "$dir/$1.pid"; }
running() { [ -s "$dir/$1.pid" ] && [ "$(identity "$(pid_of "$1")")" = "$(cat "$dir/$1.pid")" ]; }

launch() {
  local name=$1
  shift
  nohup "$@" >"$dir/$name.log" 2>&1 </dev/null &
  identity $! >"$dir/$name.pid"
}

await_line() {
  for _ in $(seq 600); do
    grep -q "$2" "$dir/$1.log" && return
    running "$1" || break
    sleep 0.2
  done
  echo "$1 did not start. The end of $dir/$1.log:" >&2
  tail -n 20 "$dir/$1.log" >&2
  stop
  exit 1
}

halt() {
  if running "$1"; then kill "-${2:-TERM}" "$(pid_of "$1")"; fi
  for _ in $(seq 250); do running "$1" && sleep 0.2 || break; done
  if running "$1"; then kill -9 "$(pid_of "$1")"; fi
  rm -f "$dir/$1.pid"
}

start_azurite() {
  mkdir -p "$dir/azurite"
  [ -x "$root/deploy/node_modules/.bin/azurite-table" ] || npm install --prefix "$root/deploy" --ignore-scripts --loglevel error
  AZURITE_ACCOUNTS="sluice:$(cat "$dir/key")" launch azurite node "$root/deploy/node_modules/.bin/azurite-table" \
    --tableHost 127.0.0.1 --tablePort "$table_port" --location "$dir/azurite" --silent --disableTelemetry --skipApiVersionCheck
  await_line azurite "successfully"
  export Sluice__Azure="AccountName=sluice;AccountKey=$(cat "$dir/key");TableEndpoint=http://127.0.0.1:$table_port/sluice"
}

start_postgres() {
  # Debian keeps the server's programs off the path.
  local bin run=(env) home=$dir/postgres
  for bin in /usr/lib/postgresql/*/bin; do PATH=$bin:$PATH; done
  if ! command -v initdb >/dev/null; then
    echo "PostgreSQL's initdb is not on the path. Install the server, such as with: apt-get install postgresql" >&2
    exit 1
  fi

  mkdir -p "$home"
  cp -p "$dir/key" "$home/password"
  # PostgreSQL refuses to run as root.
  if [ "$(id -u)" = 0 ]; then
    run=(setpriv --reuid=postgres --regid=postgres --clear-groups)
    chown postgres: "$home" "$home/password"
    if ! "${run[@]}" test -w "$home"; then
      echo "The user postgres cannot reach $home. Set SLUICE_CLUSTER_DIR to a folder that it can." >&2
      exit 1
    fi
  fi

  [ -d "$home/data" ] || "${run[@]}" initdb -D "$home/data" -U app --pwfile "$home/password" -A scram-sha-256 \
    --no-locale -E UTF8 >/dev/null
  launch postgres "${run[@]}" postgres -D "$home/data" -h 127.0.0.1 -p "$postgres_port" -k ""
  await_line postgres "ready to accept connections"
  export Sluice__Postgres="Host=127.0.0.1;Port=$postgres_port;Database=postgres;Username=app;Password=$(cat "$dir/key")"
}

start() {
  if status >/dev/null; then
    echo "The cluster is running already. Stop it with: $0 stop" >&2
    exit 1
  fi
  local store=azurite silo=${SLUICE_SILO:-$dir/silo/Sluice.Silo.dll}
  case ${1:-} in postgres | azurite) store=$1 && shift ;; esac
  mkdir -p "$dir"
  [ -n "${SLUICE_SILO:-}" ] ||
    dotnet publish "$root/src/Silo" --output "$dir/silo" --verbosity quiet --disable-build-servers -p:RunAnalyzers=false

  [ -s "$dir/key" ] || (umask 077 && head -c 32 /dev/urandom | base64 >"$dir/key")
  echo "$store" >"$dir/store"
  "start_$store"

  local gateways=""
  for i in "${silos[@]}"; do
    launch "silo$i" dotnet "$silo" --silo-port $((11111 + offset + i)) --gateway-port $((30000 + offset + i)) \
      --urls "http://127.0.0.1:$((5080 + offset + i))" "$@"
    gateways+="${gateways:+,}127.0.0.1:$((30000 + offset + i))"
  done
  for i in "${silos[@]}"; do await_line "silo$i" "Sluice is ready"; done
  echo "The cluster is ready, with its logs in $dir. Use it with: --connect $gateways"
}

stop() {
  for i in "${silos[@]}"; do halt "silo$i" & done
  wait $(jobs -p | tail -n "${#silos[@]}") 2>/dev/null || true
  halt azurite
  # After TERM it would wait for every client to leave.
  halt postgres INT
}

# Succeeds if anything is running.
status() {
  local none=1
  for name in "$(cat "$dir/store" 2>/dev/null || echo azurite)" "${silos[@]/#/silo}"; do
    if running "$name"; then echo "$name: running as process $(pid_of "$name")" && none=0; else echo "$name: stopped"; fi
  done
  return $none
}

case ${1:-} in
  start) shift && start "$@" ;;
  stop | status) "$1" ;;
  *) sed -n '2,9s/^# \{0,1\}//p' "$0" >&2 && exit 2 ;;
esac
