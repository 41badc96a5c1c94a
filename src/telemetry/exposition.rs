//! The text for Prometheus: what has been counted, and the state of this moment.

use prometheus::proto::MetricFamily;
use prometheus::{
    Counter, CounterVec, Gauge, IntCounterVec, IntGaugeVec, Opts, Registry, Result, TextEncoder,
};
use serde::Serialize;
use utoipa::ToSchema;

use super::metrics::register;
use super::{Monitor, ServiceState, Usage};
use crate::backend::ReplicaStatus;

/// The service's own process, without its workers.
#[derive(Serialize, ToSchema)]
#[schema(as = Process)]
pub struct ProcessState {
    /// Includes the pages of images that the kernel has cached.
    resident_bytes: u64,
    cpu_seconds: f64,
    open_files: u64,
}

/// Reads `/proc`, and so blocks.
fn process_families() -> Vec<MetricFamily> {
    #[cfg(target_os = "linux")]
    {
        use prometheus::core::Collector;
        prometheus::process_collector::ProcessCollector::for_self().collect()
    }
    #[cfg(not(target_os = "linux"))]
    Vec::new()
}

impl ProcessState {
    /// Gives `None` outside Linux. The call blocks.
    pub fn read() -> Option<Self> {
        let families = process_families();
        let metric = |name: &str| {
            let family = families.iter().find(|family| family.name() == name)?;
            family.get_metric().first()
        };
        Some(Self {
            resident_bytes: metric("process_resident_memory_bytes")?
                .get_gauge()
                .get_value() as u64,
            cpu_seconds: metric("process_cpu_seconds_total")?
                .get_counter()
                .get_value(),
            open_files: metric("process_open_fds")?.get_gauge().get_value() as u64,
        })
    }
}

/// Prints all metrics in Prometheus's text format. The call reads `/proc`, and so blocks.
pub fn exposition(monitor: &Monitor, state: &ServiceState, loads: usize) -> Result<String> {
    let now = Registry::new();
    let ServiceState {
        sessions,
        partition_sets: sets,
        buffers,
        ..
    } = state;
    #[rustfmt::skip]
    let gauges: [(&str, &str, usize); 10] = [
        ("queries_running", "Queries that run or wait.", monitor.history.running()),
        ("loads_running", "Loads that are under way.", loads),
        ("queue_depth", "Tasks that wait for a session.", sessions.waiting),
        ("sessions_in_use", "Sessions that run a task.", sessions.in_use),
        ("sessions_capacity", "Tasks that can run at once.", sessions.capacity),
        ("partition_sets", "The tmp databases kept for reuse.", sets.count),
        ("partition_set_bytes", "Their size on each worker.", sets.bytes),
        ("buffer_bytes", "Results that wait in memory.", buffers.memory_bytes),
        ("spill_bytes", "Results that wait on disk.", buffers.spill_bytes),
        ("index_bytes", "Indexes of values that queries have built.", state.index_bytes),
    ];
    for (name, help, value) in gauges {
        register(&now, Gauge::with_opts(named(name, help)))?.set(value as f64);
    }
    #[rustfmt::skip]
    let counters: [(&str, &str, f64); 7] = [
        ("session_waits_total", "Times that a task waited for a session.", sessions.waits as f64),
        ("session_wait_seconds_total", "The time of those waits.", sessions.waited_seconds),
        ("partition_set_hits_total", "Prefixes whose set was there.", sets.hits as f64),
        ("partition_set_misses_total", "Prefixes whose set was not.", sets.misses as f64),
        ("plan_hits_total", "Queries whose plan was there.", state.plans.hits as f64),
        ("plan_misses_total", "Queries whose plan was not.", state.plans.misses as f64),
        ("spilled_bytes_total", "Results that were written to disk.", buffers.spilled_bytes as f64),
    ];
    for (name, help, value) in counters {
        register(&now, Counter::with_opts(named(name, help)))?.inc_by(value);
    }
    add_workers(&now, state)?;
    add_replicas(&now, state)?;
    add_usage(&now, &monitor.meters.read())?;
    let version = named("build_info", "The release, as a label.");
    let version = version.const_label("version", env!("CARGO_PKG_VERSION"));
    register(&now, Gauge::with_opts(version))?.set(1.0);

    let families = [
        monitor.metrics.registry.gather(),
        now.gather(),
        process_families(),
    ];
    TextEncoder::new().encode_to_string(&families.concat())
}

fn named(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("pathfork")
}

fn add_workers(now: &Registry, state: &ServiceState) -> Result<()> {
    let gauge =
        |name: &str, help: &str| register(now, IntGaugeVec::new(named(name, help), &["worker"]));
    let counter =
        |name: &str, help: &str| register(now, IntCounterVec::new(named(name, help), &["worker"]));
    let up = gauge("worker_up", "Whether it can take tasks.")?;
    let busy = gauge("worker_busy", "Tasks and loads that it is running.")?;
    let sessions = gauge("worker_sessions", "Open connections to it.")?;
    let tasks = counter("worker_tasks_total", "Tasks that it was given.")?;
    let restarts = counter("worker_restarts_total", "Times that it came back.")?;
    let memory = gauge("worker_memory_bytes", "Its memory, without mapped files.")?;
    let cpu = named("worker_cpu_seconds_total", "Its processor time.");
    let cpu = register(now, CounterVec::new(cpu, &["worker"]))?;
    for worker in &state.workers {
        let label = [&worker.name];
        up.with_label_values(&label).set(worker.up.into());
        busy.with_label_values(&label).set(worker.busy as i64);
        sessions
            .with_label_values(&label)
            .set(worker.sessions as i64);
        tasks.with_label_values(&label).inc_by(worker.tasks);
        restarts.with_label_values(&label).inc_by(worker.restarts);
        if let Some(usage) = worker.usage {
            let bytes = usage.memory_bytes as i64;
            memory.with_label_values(&label).set(bytes);
            cpu.with_label_values(&label).inc_by(usage.cpu_seconds);
        }
    }
    Ok(())
}

/// A figure that is unknown is left out, since 0 would be false.
fn add_usage(now: &Registry, usage: &Usage) -> Result<()> {
    let Usage { service, disk, .. } = usage;
    #[rustfmt::skip]
    let gauges: [(&str, &str, Option<u64>); 6] = [
        ("cores", "The cores that the service may use.", Some(usage.cores as u64)),
        ("memory_limit_bytes", "The memory of its machine or container.", usage.memory_limit_bytes),
        ("service_memory_bytes", "Its own memory, without mapped files and workers.", service.map(|own| own.memory_bytes)),
        ("service_mapped_bytes", "The resident pages of the files that it has mapped.", service.map(|own| own.mapped_bytes)),
        ("data_directory_bytes", "The files of the data directory.", disk.map(|disk| disk.used_bytes)),
        ("disk_free_bytes", "Free space on the data directory's file system.", disk.map(|disk| disk.free_bytes)),
    ];
    for (name, help, value) in gauges {
        if let Some(value) = value {
            register(now, Gauge::with_opts(named(name, help)))?.set(value as f64);
        }
    }
    Ok(())
}

fn add_replicas(now: &Registry, state: &ServiceState) -> Result<()> {
    let options = named(
        "replicas",
        "Copies of databases on other machines, by state.",
    );
    let replicas = register(now, IntGaugeVec::new(options, &["state"]))?;
    for status in ReplicaStatus::ALL {
        let alike = state.replicas.iter().filter(|r| r.state == status);
        replicas
            .with_label_values(&[super::label(status)])
            .set(alike.count() as i64);
    }
    Ok(())
}
