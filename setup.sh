#!/usr/bin/env bash
# Make the virtual environment .venv, with afnet and the tested versions of all that it needs.
#   ./setup.sh --no-tests   afnet alone, with its compiled kernels
#   ./setup.sh              and what its tests need
#   ./setup.sh --lint       and the linters, and MkDocs, which builds the manual
# A second call does nothing unless those versions have changed. PYTHON chooses the interpreter.
set -euo pipefail
cd "$(dirname "$0")"
case ${1:-} in
    --no-tests) extra=fast ;;
    "") extra=test ;;
    --lint) extra=dev ;;
    *) echo "usage: $0 [--no-tests | --lint]" >&2; exit 2 ;;
esac
wanted="$(cat constraints.txt pyproject.toml | cksum) $PWD $extra"
grep -qsF -- "$wanted" .venv/installed && exit

python=${PYTHON:-python3}
"$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' ||
    { echo "afnet needs Python 3.11 to 3.13. Name one: PYTHON=python3.12 $0" >&2; exit 1; }
[[ -x .venv/bin/pip ]] || "$python" -m venv .venv
echo "Installing into .venv. This takes a few minutes, once." >&2
.venv/bin/python - "$extra" > .venv/requirements.txt <<'END'
import sys, tomllib

project = tomllib.load(open("pyproject.toml", "rb"))["project"]
wanted = [*project["dependencies"], f"afnet[{sys.argv[1]}]"]
for name in wanted:
    if name.startswith("afnet["):
        wanted += [each for extra in name[6:-1].split(",") for each in project["optional-dependencies"].get(extra, [])]
    elif not name.startswith("xgboost"):
        print(name)
END
install=(.venv/bin/python -m pip install --quiet --no-compile --no-warn-conflicts --constraint constraints.txt)
"${install[@]}" torch==2.13.0 --requirement .venv/requirements.txt
# On Linux, XGBoost asks for an NCCL of its own, which would write over torch's libnccl.so.2.
# It loads NCCL only to train across GPUs, and its other needs, NumPy and SciPy, are afnet's too.
"${install[@]}" --no-deps xgboost --editable .
# An earlier install into this environment may have done that damage already.
nccl=$(.venv/bin/python -m afnet.workflows.nccl)
[[ -z $nccl ]] || "${install[@]}" --force-reinstall --no-deps "$nccl"
# Compile only the modules that afnet imports, a small part of those installed. Many containers forbid it later.
PYTHONDONTWRITEBYTECODE= .venv/bin/python -W ignore -c \
    'import afnet.cli.main, afnet.cli.train, afnet.workflows.train, afnet.workflows.evaluate, torch._dynamo' || true
.venv/bin/python -m afnet.compiled || echo "afnet works without its compiled kernels, but more slowly." >&2
grep -qsF -- "${wanted% *}" .venv/installed || rm -f .venv/installed
echo "$wanted" >> .venv/installed
[[ $extra != dev ]] || echo "${wanted% *} test" >> .venv/installed
echo "${wanted% *} fast" >> .venv/installed
