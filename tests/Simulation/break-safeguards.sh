#!/usr/bin/env bash
# Tests the checkers: breaks each safeguard of breaks.txt in a copy of the source, and expects the simulation to fail.
# A line has a name, a file, the right text, the wrong one, and the scenario that catches it. An argument picks lines by name.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
(cd "$root" && tar -c --exclude=bin --exclude=obj Directory.* global.json README.md .editorconfig src tests/Simulation) | tar -x -C "$copy"

missed=0
while IFS= read -r line; do
  IFS=$'\t' read -r name file good bad scenario <<<"${line// | /$'\t'}"
  source=$(<"$root/$file")
  printf '%s\n' "${source//"$good"/"$bad"}" >"$copy/$file"
  dotnet build "$copy/tests/Simulation" -c Release -p:RunAnalyzers=false -p:UseSharedCompilation=true --verbosity quiet >"$copy/build.log" </dev/null || { cat "$copy/build.log" && exit 2; }
  if found=$(dotnet "$copy/tests/Simulation/bin/Release/net10.0/Simulation.dll" 0 200000 "$scenario" 2>/dev/null); then
    echo "MISSED  $name" && missed=1
  else
    found=${found%%$'\n'*}
    echo "caught  $name: ${found%% Repeat it*}"
  fi
  cp "$root/$file" "$copy/$file"
done < <(grep -E "^[^|]*(${1:-})" "$root/tests/Simulation/breaks.txt")
exit $missed
