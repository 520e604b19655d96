# shellcheck shell=bash
# Installs what scripts/test, scripts/lint and scripts/bench need. They source this file.
#
# System programs come from apt. The rest goes into a folder outside the work
# tree, where internal/testkit/testenv looks for it.

readonly golangci_lint=github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
readonly mailpit=github.com/axllent/mailpit@v1.33.1
readonly oauth2_proxy=github.com/oauth2-proxy/oauth2-proxy/v7@v7.15.6
readonly jose=jose@6.2.19
readonly htmx=htmx.org@2.0.11
readonly axe=axe-core@4.14.1
readonly oidc_provider=oidc-provider@9.16.1
readonly oauth_peers=(
	openid-client@6.9.1 oidc-client-ts@3.5.0 @modelcontextprotocol/sdk@1.32.3
	@modelcontextprotocol/conformance@0.2.0-alpha.12 @modelcontextprotocol/server-everything@2026.8.31
)
readonly typescript=typescript@7.0.2
readonly nodejs=nodejs=22 vault=vault=2.0.1

readonly tools=${XDG_CACHE_HOME:-$HOME/.cache}/signet
export GOWORK=off

say() { printf '%s\n' "$*" >&2; }

has() { PATH=$PATH:/usr/sbin command -v "$1" >/dev/null; }

# go_tool PACKAGE@VERSION builds a program into $tools/bin, unless that version is there.
go_tool() {
	local package=${1%@*} version=${1#*@}
	package=${package%/v[0-9]} # a major version is no part of the program's name
	if go version -m "$tools/bin/${package##*/}" 2>/dev/null | awk -v v="$version" '$1 == "mod" && $3 == v { found = 1 } END { exit !found }'; then
		return
	fi
	say "building $1"
	GOBIN=$tools/bin go install "$1"
}

# npm_tool NAME@VERSION installs a package under $tools, unless that version is there.
npm_tool() {
	if grep -qs "\"version\": *\"${1##*@}\"" "$tools/node_modules/${1%@*}/package.json"; then
		return
	fi
	if ! has npm; then
		say "cannot install $1: install Node.js 22 or later, with npm"
		return 1
	fi
	say "installing $1"
	mkdir -p "$tools"
	npm install --prefix "$tools" --save-exact --ignore-scripts --no-audit --no-fund --loglevel=error "$1" >&2
}

# conda_tool PACKAGE=VERSION PROGRAM NAME installs a package of conda-forge under $tools,
# unless it is there, and links its program as $tools/bin/NAME. It needs micromamba.
conda_tool() {
	local prefix=$tools/conda/${1/=/-}
	if [[ ! -x $prefix/bin/$2 ]]; then
		has micromamba || return 1
		say "installing $1"
		micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "$1" >&2 || return 1
	fi
	mkdir -p "$tools/bin"
	ln -sf "$prefix/bin/$2" "$tools/bin/$3"
}

# node_22 makes $tools/bin/node22 a Node.js 22 or later, which some peers need.
node_22() {
	if has node && (($(node -p 'parseInt(process.versions.node)') >= 22)); then
		mkdir -p "$tools/bin"
		ln -sf "$(command -v node)" "$tools/bin/node22"
	elif ! conda_tool "$nodejs" node node22; then
		say "some tests need Node.js 22 or later: install it, or micromamba, with which this script does"
		return 1
	fi
}

has_postgresql() { has initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null; }

has_python() {
	python3 -c "import $1" 2>/dev/null || /usr/bin/python3 -c "import $1" 2>/dev/null
}

# missing_packages prints Debian's names for the system programs that are not here.
missing_packages() {
	local program
	has_postgresql || echo postgresql
	for program in pgbouncer redis-server nginx caddy chromium pebble jq; do
		has "$program" || echo "$program"
	done
	has promtool || echo prometheus
	has_python 'jwt, cryptography' || echo python3-jwt python3-cryptography
	has_python 'authlib, requests' || echo python3-authlib python3-requests
	[[ -f /usr/lib/apache2/modules/mod_auth_openidc.so ]] || echo apache2-bin libapache2-mod-auth-openidc
	has cc || echo gcc libc6-dev # for the race detector
}

as_root() {
	if ((EUID == 0)); then
		"$@"
	elif [[ -t 0 ]]; then
		sudo "$@"
	else
		sudo -n "$@"
	fi
}

apt_install() {
	as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "$@" >&2
}

# install_packages does what it can. The caller finds out what is still missing.
install_packages() {
	local package answer
	has apt-get || return 0
	if ((EUID != 0)) && [[ -t 0 ]]; then
		read -rp "Install $* with sudo apt-get? [y/N] " answer
		[[ $answer == [Yy]* ]] || return 0
	fi
	say "installing $*"
	as_root apt-get update -qq >&2 || say "apt-get update failed; trying with the lists at hand"
	for package; do # singly, as not every release has them all
		apt_install "$package" || continue
		# Debian starts a server that it installs. The tests start and stop their own.
		if [[ -d /run/systemd/system ]] && systemctl cat "$package.service" &>/dev/null; then
			as_root systemctl disable --now --quiet "$package.service"
		fi
	done
}

# system_tools installs the missing system programs, or says which they are.
system_tools() {
	local packages
	read -ra packages <<<"$(missing_packages | xargs)"
	((${#packages[@]} == 0)) || install_packages "${packages[@]}"
	read -ra packages <<<"$(missing_packages | xargs)"
	if ((${#packages[@]} > 0)); then
		say "not installed: ${packages[*]}"
		say "these are Debian's names; install them, or your system's equivalents, on PATH"
		return 1
	fi
}
