#!/bin/sh
# Install or upgrade hydroseg on Debian, as root:
#
#   ./install.sh shore [OPTION...]
#   ./install.sh station [CODE] [OPTION...]
#
# It installs the Debian packages and a virtual environment, and then runs `hydroseg install` with
# the same arguments. hydroseg comes from the wheel beside this script, or else from its folder.
set -eu

die() { echo "$*" >&2; exit 2; }

case ${1:-} in
    shore) packages=python3-venv extras='[shore]' ;;
    station) packages='python3-venv libportaudio2' extras= ;;
    *) die "$(sed -n '2,8s/^# \{0,1\}//p' "$0")" ;;
esac
for argument; do
    case $argument in
        --root | --root=* | --dry-run | --help | -h)
            die "This script changes this machine. For $argument, run \`hydroseg install\` itself." ;;
    esac
done
[ "$(id -u)" -eq 0 ] || die "Run this as root, with sudo."

folder=$(cd "$(dirname "$0")" && pwd)
source=$folder
for wheel in "$folder"/hydroseg-*.whl; do
    [ -f "$wheel" ] || continue
    [ "$source" = "$folder" ] || die "$folder has several wheels of hydroseg: keep one."
    source=$wheel
done
[ -f "$source" ] || [ -f "$source/pyproject.toml" ] || die "$folder has no hydroseg to install."

umask 022
# shellcheck disable=SC2086
if [ "$(dpkg-query --show --showformat='${Status}\n' $packages 2>&1 | sort -u)" != 'install ok installed' ]; then
    echo "Installing $packages"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends $packages
fi < /dev/null  # the input may hold the password

# No service runs from this environment: `hydroseg install` copies it. It is kept so that an
# upgrade downloads only what has changed.
staging=/opt/hydroseg/staging
echo "Installing hydroseg and its Python packages in $staging"
(
    # A running station keeps its processor and its memory. /tmp may be in memory.
    echo 1000 > /proc/self/oom_score_adj || true
    export TMPDIR=/var/tmp PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1
    "$staging/bin/python" -c 'import pip' 2> /dev/null || nice /usr/bin/python3 -m venv --clear "$staging"
    # pip would keep a build with the same version number, and setuptools its deleted files.
    nice "$staging/bin/python" -m pip uninstall -qqq --yes hydroseg
    [ -f "$source" ] || rm -rf "$source/build/lib"
    nice "$staging/bin/python" -m pip install --quiet "$source$extras"
)
exec "$staging/bin/hydroseg" install "$@"
