//! Which servers there should be, and which of them are up.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::{MachineId, Server};
use crate::backend::WorkerState;

#[derive(Default)]
pub struct Registry(Mutex<Members>);

#[derive(Default)]
struct Members {
    /// The members are in the order of the settings, and then of joining.
    all: Vec<Member>,
    /// The servers that are up. This list is kept ready, since every task looks at it.
    up: Arc<[Arc<Server>]>,
    next_id: u64,
}

struct Member {
    id: u64,
    name: String,
    machine: String,
    rank: usize,
    /// The server that was last up.
    server: Option<Arc<Server>>,
    is_up: bool,
    earlier_tasks: u64,
    restarts: u64,
}

/// The servers that read the same files.
pub struct Machine {
    /// The name of the machine's first server.
    pub name: String,
    /// The id that was last seen on the machine.
    pub machine_id: Option<MachineId>,
    /// The machine's least busy server, if any is up.
    pub server: Option<Arc<Server>>,
}

/// One server's place in the registry. Dropping it removes the server.
pub struct Registration {
    registry: Arc<Registry>,
    id: u64,
    pub name: String,
}

impl Registry {
    pub fn join(self: &Arc<Self>, name: &str, machine: &str, rank: usize) -> Registration {
        let mut members = self.0.lock();
        members.next_id += 1;
        let member = Member {
            id: members.next_id,
            name: name.to_owned(),
            machine: machine.to_owned(),
            rank,
            server: None,
            is_up: false,
            earlier_tasks: 0,
            restarts: 0,
        };
        let place = members.all.partition_point(|other| other.rank <= rank);
        members.all.insert(place, member);
        Registration {
            registry: self.clone(),
            id: members.next_id,
            name: name.to_owned(),
        }
    }

    pub fn up(&self) -> Arc<[Arc<Server>]> {
        self.0.lock().up.clone()
    }

    pub fn members(&self) -> usize {
        self.0.lock().all.len()
    }

    pub fn machines(&self) -> Vec<Machine> {
        let mut machines: Vec<Machine> = Vec::new();
        for member in &self.0.lock().all {
            let known = machines.iter().position(|m| m.name == member.machine);
            let index = known.unwrap_or_else(|| {
                machines.push(Machine {
                    name: member.machine.clone(),
                    machine_id: member.server.as_ref().map(|server| server.machine_id),
                    server: None,
                });
                machines.len() - 1
            });
            let machine = &mut machines[index];
            if let Some(server) = member.server.as_ref().filter(|_| member.is_up)
                && (machine.server.as_ref()).is_none_or(|other| server.busy() < other.busy())
            {
                (machine.machine_id, machine.server) =
                    (Some(server.machine_id), Some(server.clone()));
            }
        }
        machines
    }

    pub fn states(&self) -> Vec<WorkerState> {
        self.0.lock().all.iter().map(Member::state).collect()
    }

    fn change(&self, change: impl FnOnce(&mut Vec<Member>)) {
        let mut members = self.0.lock();
        change(&mut members.all);
        let up = members.all.iter().filter(|member| member.is_up);
        members.up = up.filter_map(|member| member.server.clone()).collect();
    }
}

impl Member {
    fn state(&self) -> WorkerState {
        let server = self.server.as_deref();
        WorkerState {
            name: self.name.clone(),
            up: self.is_up,
            basex: server.map_or_else(String::new, |server| server.dialect.version.clone()),
            busy: server.map_or(0, Server::busy),
            sessions: server.map_or(0, Server::sessions),
            tasks: self.earlier_tasks + server.map_or(0, |server| server.tasks.load(Relaxed)),
            restarts: self.restarts,
            usage: (server.filter(|_| self.is_up)).and_then(|server| server.usage.latest()),
        }
    }
}

impl Registration {
    fn change(&self, change: impl FnOnce(&mut Member)) {
        self.registry.change(|all| {
            if let Some(member) = all.iter_mut().find(|member| member.id == self.id) {
                change(member);
            }
        });
    }

    pub fn mark_up(&self, server: &Arc<Server>) {
        self.change(|member| {
            if let Some(earlier) = member.server.replace(server.clone()) {
                member.earlier_tasks += earlier.tasks.load(Relaxed);
                member.restarts += 1;
            }
            member.is_up = true;
        });
    }

    /// Gives the server no new tasks. Its running tasks go on until the server is abandoned.
    pub fn mark_down(&self) {
        self.change(|member| member.is_up = false);
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.registry
            .change(|all| all.retain(|member| member.id != self.id));
    }
}
