#!/usr/bin/env bash
# Make the virtual environment .venv, with afnet and the tested versions of all that it needs.
# A second call does nothing unless those versions have changed. PYTHON chooses the interpreter.
set -euo pipefail
cd "$(dirname "$0")"
wanted=$(cat constraints.txt pyproject.toml | cksum)$PWD
[[ $(cat .venv/installed 2>/dev/null) == "$wanted" ]] && exit

python=${PYTHON:-python3}
"$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' ||
    { echo "afnet needs Python 3.11 to 3.13. Name one: PYTHON=python3.12 $0" >&2; exit 1; }
"$python" -m venv .venv
install=(.venv/bin/python -m pip install --quiet --no-compile --constraint constraints.txt)
echo "Installing into .venv. This takes a few minutes, once." >&2
"${install[@]}" torch==2.13.0
"${install[@]}" --editable '.[dev]'
# pip would compile on one core. A few files of torch need a newer Python, and are never imported.
.venv/bin/python -W ignore -m compileall -qq -j 0 .venv/lib || true
echo "$wanted" > .venv/installed
