#!/usr/bin/env bash
# Starts and stops Azurite and three silos on this machine, all on loopback.
#
#   deploy/local-cluster.sh start [SERVER FLAG...]    such as --allow-host api.example.com
#   deploy/local-cluster.sh stop | status
#
# Needs the .NET SDK and Node.js 20 or later. State and logs are kept in $SLUICE_CLUSTER_DIR (default
# artifacts/cluster). $SLUICE_PORT_OFFSET moves every port.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
dir=${SLUICE_CLUSTER_DIR:-$root/artifacts/cluster}
offset=${SLUICE_PORT_OFFSET:-0}
table_port=$((10002 + offset))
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
  if running "$1"; then kill "$(pid_of "$1")"; fi
  for _ in $(seq 250); do running "$1" && sleep 0.2 || break; done
  if running "$1"; then kill -9 "$(pid_of "$1")"; fi
  rm -f "$dir/$1.pid"
}

start() {
  if status >/dev/null; then
    echo "The cluster is running already. Stop it with: $0 stop" >&2
    exit 1
  fi
  mkdir -p "$dir/azurite"
  [ -x "$root/deploy/node_modules/.bin/azurite-table" ] || npm install --prefix "$root/deploy" --ignore-scripts --loglevel error
  dotnet publish "$root/src/Silo" --output "$dir/silo" --verbosity quiet --disable-build-servers -p:RunAnalyzers=false

  [ -s "$dir/key" ] || (umask 077 && head -c 32 /dev/urandom | base64 >"$dir/key")
  AZURITE_ACCOUNTS="sluice:$(cat "$dir/key")" launch azurite node "$root/deploy/node_modules/.bin/azurite-table" \
    --tableHost 127.0.0.1 --tablePort "$table_port" --location "$dir/azurite" --silent --disableTelemetry --skipApiVersionCheck
  await_line azurite "successfully"

  export Sluice__Azure="AccountName=sluice;AccountKey=$(cat "$dir/key");TableEndpoint=http://127.0.0.1:$table_port/sluice"
  local gateways=""
  for i in "${silos[@]}"; do
    launch "silo$i" dotnet "$dir/silo/Sluice.Silo.dll" --silo-port $((11111 + offset + i)) --gateway-port $((30000 + offset + i)) \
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
}

# Succeeds if anything is running.
status() {
  local none=1
  for name in azurite "${silos[@]/#/silo}"; do
    if running "$name"; then echo "$name: running as process $(pid_of "$name")" && none=0; else echo "$name: stopped"; fi
  done
  return $none
}

case ${1:-} in
  start) shift && start "$@" ;;
  stop | status) "$1" ;;
  *) sed -n '2,8s/^# \{0,1\}//p' "$0" >&2 && exit 2 ;;
esac
