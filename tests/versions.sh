#!/bin/bash
# versions.sh oldest|newest PYTHON [TEST...]: run tests in a new environment, with every core
# dependency at its floor in pyproject.toml or at its latest release.
set -euo pipefail
cd "$(dirname "$0")/.."
age=$1 python=$2
shift 2
# Between them these use every core dependency.
(($#)) || set -- tests/{test_jit.py,engine,cell,observations,paper,model,pack/test_restart.py,calibration/fit} \
    tests/drivers/{protocols,transports,sources,test_tomlfile.py} \
    tests/outputs/test_{broker,home_assistant,http,metrics,mqtt}.py \
    tests/cli/test_{convert,estimate,evaluate,paper}.py \
    tests/daemon/{config,intake,state/test_file.py,test_run.py,test_format_*.py}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export NUMBA_CACHE_DIR=$work/cache

"$python" - >"$work/floors" <<'PYTHON'
import pathlib, tomllib
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
print("\n".join(project["dependencies"]).replace(">=", "=="))
PYTHON
pins=()
[ "$age" = newest ] || pins=(--constraint "$work/floors")
"$python" -m venv "$work/venv"
bin=$work/venv/bin
# Not all of `dev`: some extras need more than the floors, and pip then raises them for their users.
"$bin/pip" install --quiet --disable-pip-version-check --no-compile "${pins[@]}" \
    --editable '.[demo,plot]' filterpy hypothesis pytest pytest-timeout pytest-xdist

"$bin/python" --version
"$bin/pip" freeze | tr _ - | grep -iF "$(sed 's/==.*/==/' "$work/floors")"
# A warning here means that socd has fallen back to a slower or a larger way.
"$bin/socd" compile 2>"$work/warnings" || { cat "$work/warnings" && exit 1; }
"$bin/pytest" -q -p no:cacheprovider -n auto --dist worksteal "$@"
if grep -v "^compiling the estimator" "$work/warnings"; then exit 1; fi
