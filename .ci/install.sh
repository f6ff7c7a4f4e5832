#!/usr/bin/env bash
# Installs the last commit as a wheel, and then from a git URL, into a new environment outside
# the checkout, and uses each as a new user would, also beside another package `agents`.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH
export XDG_CACHE_HOME="$scratch/cache"

pip() { venv/bin/pip --quiet "$@"; }

# root ignores permissions, so the install is also compared before and after.
fingerprint() { find venv/lib/*/site-packages/{metalloc_gym,metalloc_agents,adversaries} -type f -exec cksum {} + | sort; }

use() {
    local before
    before=$(fingerprint)
    chmod -R a-w venv
    venv/bin/metalloc train --points 4 --steps 5000 --out "$1"
    venv/bin/metalloc verify "$1/certificate.json"
    venv/bin/metalloc verify collection/tree-8
    venv/bin/metalloc report "$1" --out "$1.html"
    grep --quiet 'class="viewer"' "$1.html"
    venv/bin/python -c "
import gymnasium, metalloc_gym
assert 'site-packages' in metalloc_gym.__file__
env = gymnasium.make('metalloc_gym/MetricAllocation-v0')
env.reset()
assert env.step([0, 2, 0])[-1]['service'] > 0"
    chmod -R u+w venv
    [ "$before" = "$(fingerprint)" ] || { echo "using the install wrote to it" >&2; exit 1; }
}

"${PYTHON:-python3}" -m venv venv
git clone --quiet "$checkout" source
pip wheel --no-deps --wheel-dir dist ./source
pip install --constraint source/constraints.txt dist/*.whl
use from-wheel

# A stand-in for openai-agents, whose import name is that of our folder `agents`.
mkdir -p stand-in/agents
echo 'class Agent: ...' > stand-in/agents/__init__.py
printf '[project]\nname = "stand-in"\nversion = "1"\n' > stand-in/pyproject.toml
pip wheel --no-deps --wheel-dir theirs ./stand-in
theirs_works() { venv/bin/python -c "from agents import Agent"; }
ours_works() { venv/bin/metalloc verify collection/tree-8; }

pip install theirs/*.whl
theirs_works
ours_works
pip uninstall --yes metalloc-gym
theirs_works

pip install --constraint source/constraints.txt "git+file://$checkout"
theirs_works
use from-git
pip uninstall --yes stand-in
ours_works
