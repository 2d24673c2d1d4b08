//! The host on loopback HTTP, for the `pocket-ic` crate and for agents.
//!
//! ```
//! let server = cannery_host::http::Server::start()?;
//! let pic = pocket_ic::PocketIcBuilder::new()
//!     .with_server_url(server.url().parse()?)
//!     .with_application_subnet()
//!     .build();
//! assert!(pic.canister_exists(pic.create_canister()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod agent;
mod auth;
mod certify;
mod instance;
mod listener;
mod node;
mod pocket;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use tokio::runtime;
use tokio::sync::oneshot;

use self::listener::Service;
use self::node::Node;
use crate::{Config, Host};

/// A loopback address whose port the system picks.
pub const FREE_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

/// A server in a background thread. Dropping it closes its ports.
///
/// It listens only on loopback: any other address gives [`io::ErrorKind::InvalidInput`].
///
/// ```
/// use std::sync::{Arc, Mutex};
///
/// use cannery_host::Host;
/// use cannery_host::http::{FREE_PORT, Server};
///
/// let host = Arc::new(Mutex::new(Host::new()));
/// let server = Server::for_agents(FREE_PORT, host.clone(), |_| Ok(()))?;
/// // The agent must fetch the root key, which is new with each server.
/// let agent = ic_agent::Agent::builder().with_url(server.url()).build()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Server {
    address: SocketAddr,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    /// Stands in for the PocketIC server on a free port.
    pub fn start() -> io::Result<Self> {
        Self::pocket_ic(FREE_PORT, Config::default())
    }

    /// Stands in for the PocketIC server. Each instance is a [`Host`] of its own, with `config`.
    pub fn pocket_ic(address: SocketAddr, config: Config) -> io::Result<Self> {
        Self::spawn(address, Arc::new(pocket::Pocket::new(config)))
    }

    /// Serves `host` to agents, with its clock following the system's and its timers running.
    ///
    /// `after_update` runs after each update or timer, before anyone can see its result. If it
    /// fails, the caller gets an HTTP error instead of the reply.
    pub fn for_agents(
        address: SocketAddr,
        host: Arc<Mutex<Host>>,
        after_update: impl FnMut(&mut Host) -> io::Result<()> + Send + 'static,
    ) -> io::Result<Self> {
        let node = Node::new(host, Box::new(after_update))?;
        node.set_live(true);
        Self::spawn(address, Arc::new(node))
    }

    fn spawn(address: SocketAddr, service: Arc<dyn Service>) -> io::Result<Self> {
        let socket = listener::bind(address)?;
        let address = socket.local_addr()?;
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        runtime.spawn(listener::serve(socket, service.clone()));
        runtime.spawn(listener::keep_time(service));
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new()
            .name("cannery-host".into())
            .spawn(move || {
                let _ = runtime.block_on(stopped);
            })?;
        Ok(Self {
            address,
            running: Some((stop, thread)),
        })
    }

    /// Where it listens, with the port that the system picked for [`FREE_PORT`].
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Such as `http://127.0.0.1:4943/`.
    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }
}

/// Waits for the requests under way, so do not hold a served host's lock while dropping.
impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

/// One test's panic must not take the server from the others.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
