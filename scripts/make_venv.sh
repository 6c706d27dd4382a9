#!/bin/sh
# Leaves a .venv with Python 3.11 or later and pip. The argument, if there is one, is the Python to use.
set -eu

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

if is_recent .venv/bin/python; then
  .venv/bin/python -c 'import pip' 2>/dev/null || .venv/bin/python -m ensurepip --default-pip
  exit
fi

[ $# -gt 0 ] || set -- python3 python3.13 python3.12 python3.11
for python in "$@"; do
  if is_recent "$python"; then
    exec "$python" -m venv --clear .venv
  fi
done
echo "motionforecast needs Python 3.11 or later, and tried: $*. Name one, as in: make PYTHON=/path/to/python3.12 ..." >&2
exit 1
