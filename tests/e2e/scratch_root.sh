#!/bin/sh
# Usage: scratch_root.sh FOLDER PROGRAM...
#
# As the first process of new namespaces, builds a throwaway Debian system in memory at FOLDER and
# runs PROGRAM in it. The system borrows the host's /usr and package database through overlays,
# and has none of the host's settings, services, devices or network.
set -eu
[ $$ -eq 1 ] || { echo "refusing to run outside a new PID namespace" >&2; exit 1; }
umask 022

mount -t tmpfs -o mode=755 scratch "$1"
cd "$1"
shift
mkdir -p etc/systemd/system dev proc sys run root var/log
mkdir -m 1777 tmp var/tmp
for folder in usr var/lib/dpkg; do
    mkdir -p "$folder" ".layers/$folder/upper" ".layers/$folder/work"
    mount -t overlay overlay "$folder" \
        -o "lowerdir=/$folder,upperdir=.layers/$folder/upper,workdir=.layers/$folder/work"
done
ln -s usr/bin usr/sbin usr/lib usr/lib64 .
cp -a /etc/alternatives /etc/ld.so.conf /etc/ld.so.conf.d etc
cp usr/share/base-passwd/passwd.master etc/passwd
cp usr/share/base-passwd/group.master etc/group
: >var/lib/dpkg/statoverride
: >var/lib/dpkg/triggers/File
systemd-machine-id-setup --root=. 2>/dev/null

# Booting starts the journal and nothing else. An image's rule against services stays behind too.
rm -rf usr/lib/systemd/system/*.wants usr/lib/systemd/system-generators usr/sbin/policy-rc.d
mkdir etc/systemd/system/multi-user.target.wants
ln -s /usr/lib/systemd/system/systemd-journald.service etc/systemd/system/multi-user.target.wants
ln -s /dev/null etc/systemd/system/systemd-journald-audit.socket
printf '[Journal]\nReadKMsg=no\nAudit=\n' >etc/systemd/journald.conf

mount -t tmpfs -o mode=755 dev dev
cp -a /dev/null /dev/zero /dev/full /dev/random /dev/urandom /dev/tty dev
mkdir dev/pts dev/shm
mount -t devpts -o newinstance devpts dev/pts
ln -s pts/ptmx dev/ptmx
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
ip link set lo up

mkdir .host
pivot_root . .host
umount --lazy /.host
mount --make-rshared /
exec setpriv --bounding-set=-sys_boot,-sys_module,-sys_rawio,-sys_time,-syslog \
    env -i container=test "$@"
