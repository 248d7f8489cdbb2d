#!/usr/bin/env bash
# Builds the manual and the reference as a site. `./run docs` installs the tools and calls this.
set -euo pipefail
cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.."

# Always from scratch: Sphinx would not check an unchanged page's links to a changed one.
rm -rf build/site build/doctrees
# The source is the whole tree, because the manual includes README.md and examples/README.md.
sphinx-build -q -W --keep-going -c docs -d build/doctrees "$@" . build/site
echo '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">' \
    >build/site/index.html
echo "The site is in $PWD/build/site/index.html"
