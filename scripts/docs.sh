#!/usr/bin/env bash
# Builds the manual and the reference as a site. `./run docs` installs the tools and calls this.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."

sphinx-build -q -W --keep-going -d build/doctrees "$@" docs build/site
echo "The site is in $PWD/build/site/index.html"
