# Sourced by .ci/run: a throwaway one-node Slurm on 127.0.0.1, for tests only (it has no
# authentication). `start_slurm FOLDER` needs root on Debian or Ubuntu; `stop_slurm` ends it.

slurm_pids=()

start_slurm() {
    local home=$1 node first second
    if ! command -v slurmctld >/dev/null || ! command -v slurmd >/dev/null ||
        ! command -v sbatch >/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            slurmctld slurmd slurm-client >/dev/null
    fi
    node=$(hostname -s)
    read -r first second < <(python3 -c '
import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(s.getsockname()[1] for s in sockets))')
    mkdir -p "$home/state" "$home/spool"
    export SLURM_CONF=$home/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=pot
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$first
SlurmdPort=$second
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthType=auth/none
CredType=cred/none
SlurmUser=root
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MaxArraySize=4
KillWait=2
AuthInfo=cred_expire=5
ReturnToService=2
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 Features=quick
PartitionName=test Nodes=$node Default=YES State=UP
PartitionName=short Nodes=$node MaxTime=1 State=UP
CONF
    slurmctld -D >"$home/slurmctld.log" 2>&1 &
    slurm_pids+=($!)
    slurmd -D >"$home/slurmd.log" 2>&1 &
    slurm_pids+=($!)
    for _ in $(seq 60); do
        [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ] && return
        sleep 0.5
    done
    tail "$home"/*.log >&2
    echo "Slurm did not start." >&2
    return 1
}

stop_slurm() {
    if ((${#slurm_pids[@]})); then
        kill "${slurm_pids[@]}" 2>/dev/null || true
        wait "${slurm_pids[@]}" 2>/dev/null || true
    fi
}
