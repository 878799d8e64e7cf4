#!/bin/sh
# Loads examples/service on loopback with wrk: /me, and the same handler
# unprotected, in turns. Both get the same request. Needs wrk and curl.
set -eu
cd "$(dirname "$0")/.."
rounds=${1:-15}

work=$(mktemp -d)
go build -o "$work/service" ./examples/service
SLIDEAUTH_SECRET=$(openssl rand -hex 32) SLIDEAUTH_STORE=memory:// \
	"$work/service" --addr 127.0.0.1:0 --baseline >"$work/out" &
service=$!
trap 'kill $service; rm -rf "$work"' EXIT
until url=$(grep -o 'http://.*' "$work/out"); do
	kill -0 $service
	sleep 0.1
done
token=$(curl -sSf -d user=ana -d password=demo -w '%header{authorization}' -o /dev/null "$url/login")

rate() {
	wrk -t1 -c32 -d3s -H "Authorization: Bearer $token" "$url$1" |
		awk '/Non-2xx|Socket errors/ { print > "/dev/stderr"; exit 1 } /^Requests\/sec/ { print $2 }'
}
for round in $(seq "$rounds"); do
	if [ $((round % 2)) = 0 ]; then
		protected=$(rate /me)
		open=$(rate /unprotected/me)
	else
		open=$(rate /unprotected/me)
		protected=$(rate /me)
	fi
	echo "$protected $open" | awk '{ printf "%.1f%%: /me %.0f/s, unprotected %.0f/s\n", 100 * $1 / $2, $1, $2 }' | tee -a "$work/rounds"
done
echo "median round: $(sort -n "$work/rounds" | sed -n "$(((rounds + 1) / 2))p")"
