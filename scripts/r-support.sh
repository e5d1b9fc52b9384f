#!/usr/bin/env bash
# Usage: r-support.sh INSTALL-COMMAND...
# Install R, Iso and quadprog where possible, and then the rpy2 that works with this machine's R.
set -uo pipefail
cd "$(dirname "$0")/.."

scripts/system-packages.sh Rscript r-base-core r-cran-iso r-cran-quadprog \
  r-cran-proc r-cran-metafor r-cran-mlmrev r-cran-survival  # oracles for the tests, and data
command -v Rscript >/dev/null || exit 0

extra=$(Rscript --vanilla -e 'cat(if (getRversion() >= "4.5") "r" else "r-legacy")')
# ABI mode needs neither a compiler nor R's headers, but can fail on Apple Silicon.
install=(env RPY2_CFFI_MODE=ABI "$@")
if [ "$(uname)" = Darwin ]; then install=("$@"); fi
"${install[@]}" --requirements pyproject.toml --extra "$extra" ||
  printf '\n*** SKIPPING all that needs R: rpy2 (the extra "%s") did not install.\n\n' "$extra" >&2

# Without apt, R may be there while Iso or quadprog is not.
missing=$(.venv/bin/python -c 'from binisoreg import r_bridge; print(r_bridge.why_unavailable() or "")')
[ -z "$missing" ] || printf '\n*** SKIPPING all that needs R. %s\n\n' "$missing" >&2
