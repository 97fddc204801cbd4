#!/bin/sh
# Writes a snapshot named after the time into DIRECTORY, then removes all but the newest KEEP.
set -eu
export LC_ALL=C

usage() {
    echo "usage: dated-snapshot DIRECTORY KEEP, where KEEP is a whole number from 1 up" >&2
    exit 2
}

[ $# -eq 2 ] || usage
directory=$1
keep=$2
case $keep in
'' | 0* | *[!0-9]*) usage ;;
esac

# If this fails the script ends, so old snapshots only ever make way for a complete new one.
new=$directory/$(date -u +%Y-%m-%dT%H%M%SZ).snapshot
shmdict snapshot "$new"

# The names sort by age. After the clock has been set back the new one sorts first, yet must stay.
set -- "$directory"/[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]T??????Z.snapshot
count=$#
for old; do
    if [ "$count" -gt "$keep" ] && [ "$old" != "$new" ]; then
        rm -v -- "$old"
        count=$((count - 1))
    fi
done
