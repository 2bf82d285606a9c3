#!/usr/bin/env bash
# Runs tests on the "lowest" declared versions, or on the "newest" Python of this machine.
# Further arguments go to pytest, in place of the usual choice of tests.
set -euo pipefail
cd "$(dirname "$0")/.."
export PIP_DISABLE_PIP_VERSION_CHECK=1

which=$1
shift
python=${PYTHON:-python3}
pins=()

case $which in
lowest)
    read -ra pins < <("$python" - <<'PYTHON'
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
extras = project["optional-dependencies"]
needs = project["dependencies"] + extras["fast"] + extras["precision"] + extras["plot"]
print(*(need.replace(">=", "==") for need in needs))
PYTHON
    )
    ;;
newest)
    python=$(
        for each in "$python" $(compgen -c python3.) "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3*/bin/python; do
            "$each" -c 'import ensurepip, sys; print(sys.hexversion, sys.executable)' 2>/dev/null || true
        done </dev/null | sort -n | tail -n 1 | cut -d ' ' -f 2-
    )
    ;;
*)
    echo "usage: $0 lowest|newest [pytest's arguments]" >&2
    exit 2
    ;;
esac

venv=.venv-$which
"$python" -m venv "$venv"
"$venv/bin/python" -m pip install --quiet --only-binary :all: ${pins[@]+"${pins[@]}"} \
    --editable ".[fast,precision,plot,progress,workers,workbooks,gpu,test]"
echo "$("$venv/bin/python" --version) ${pins[*]-}"

if [ $# -eq 0 ]; then
    # `make test` has those that need a cluster, a peer or mypy, and the longest ones.
    set -- -n 2 --ignore=tests/gpu --ignore=swarmopt/_evaluators --ignore=tests/test_{docs,typing}.py \
        --ignore=tests/evaluators/test_{dask,mpi}.py --ignore=tests/problems/test_peers.py \
        --ignore=tests/cli/test_{long_runs,manual}.py --ignore=tests/test_combinations.py \
        --ignore=tests/faults/scenario.py
fi
exec "$venv/bin/python" -m pytest -q "$@"
