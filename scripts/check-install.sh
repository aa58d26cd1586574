#!/usr/bin/env bash
# Installs the package in every way that npm offers, as an ordinary user and outside the checkout, and
# runs a streamed workflow with both commands. It takes some minutes, and needs the npm registry.
# Usage: check-install.sh [SOURCE-PLACE-SCRIPTS]..., such as git-global-off. The git URL gives HEAD.
# PLACE "foreign" is a global install by root, which its user cannot write; only root can try it.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"

cases=("$@")
as_user=()
[ $# -gt 0 ] || cases=({tarball,git}-{local,global}-{on,off})
if [ "$EUID" = 0 ]; then
    as_user=(setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups)
    [ $# -gt 0 ] || cases+=({tarball,git}-foreign-off)
fi

give_to_user() { [ "$EUID" != 0 ] || chown -R nobody "$@"; }

git clone -q . "$work/repository"
(cd "$work/repository" && npm pack --silent --pack-destination "$work" > /dev/null)
declare -A sources=([tarball]=$(echo "$work"/*.tgz) [git]=git+file://$work/repository)
mkdir "$work/npm-cache"
give_to_user "$work/npm-cache" "$work/repository"
cp test/package/use.sh "$work"
settings=(npm_config_registry="$(npm config get registry)" npm_config_update_notifier=false)
cafile=$(npm config get cafile)
[ ! -f "$cafile" ] || settings+=(npm_config_cafile="$cafile")

check() {
    local source place scripts
    IFS=- read -r source place scripts <<< "$1"
    local home=$work/$1/home prefix=$work/$1/prefix
    local bin=$prefix/bin install=(npm install --no-audit --no-fund --prefer-offline)
    mkdir -p "$home" "$prefix"
    echo '{}' > "$home/package.json"
    give_to_user "$home"
    local user=(
        "${as_user[@]}" env -u XDG_CACHE_HOME --chdir="$home" HOME="$home" "${settings[@]}"
        npm_config_cache="$work/npm-cache" npm_config_prefix="$prefix"
    )
    [ "$scripts" = on ] && install+=(--no-ignore-scripts) || install+=(--ignore-scripts)
    install+=("${sources[$source]}")
    case $place in
        local) bin=$home/node_modules/.bin && "${user[@]}" "${install[@]}" ;;
        global) give_to_user "$prefix" && "${user[@]}" "${install[@]}" --global ;;
        foreign)
            git clone -q . "$work/$1/repository"
            "${install[@]/$work\/repository/$work/$1/repository}" --global --prefix "$prefix"
            ;;
    esac || return
    # With no registry from here on.
    "${user[@]}" PATH="$bin:$PATH" npm_config_offline=true sh "$work/use.sh"
}

status=0
for name in "${cases[@]}"; do
    SECONDS=0
    if check "$name" > "$work/log" 2>&1; then
        echo "ok      $name, $SECONDS s, $(grep -c 'for the first use' "$work/log") builds on first use"
    else
        echo "FAILED  $name" && tail -n 30 "$work/log" && status=1
    fi
    rm -rf "${work:?}/$name"
done
exit "$status"
