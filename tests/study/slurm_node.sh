#!/usr/bin/env bash
# Usage: slurm_node.sh STATE_DIR COMMAND...
# Runs COMMAND beside a one-node Slurm of its own. Needs root, and Debian's slurmctld, slurmd, slurm-client, munge
# and iproute2. All of it lives in private namespaces: the only network is a loopback, the machine's Slurm
# configuration is hidden, not changed, and no daemon outlives this script.
set -euo pipefail
if [ "$1" != --inside ]; then
    exec unshare --net --mount --uts --pid --fork --kill-child --mount-proc bash "$0" --inside "$@"
fi
state=$2
shift 2

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, the resolver takes the machine to have no IPv4

mkdir -p "$state"/{etc,controller,node}
head -c 1024 /dev/urandom > "$state/munge.key"
chmod 600 "$state/munge.key"
cat > "$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc=$state/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
# Not through SLURM_CONF, which Snakemake's job-step plugin drops.
mount --bind "$state/etc" /etc/slurm

munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" --pid-file="$state/munged.pid" \
    --log-file="$state/munged.log" --seed-file="$state/munged.seed"
slurmctld
slurmd
for _ in $(seq 60); do
    [ "$(sinfo --noheader --format=%t)" = idle ] && break
    sleep 1
done
[ "$(sinfo --noheader --format=%t)" = idle ] || { tail "$state"/slurm*.log; exit 1; }

status=0
"$@" || status=$?
scontrol shutdown
exit $status
