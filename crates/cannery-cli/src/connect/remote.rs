//! A database canister, called one request at a time.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use candid::Principal;
use cannery::{
    AggregateFunction, Batch, CallError, CallKind, CallResult, Client, DatabaseStats, DbmsError,
    DbmsResult, IcDbmsAgentClient, IntegrityReport, MigrationError, Outcome, Query,
    TableSchemaSnapshot, TransactionId, Transport,
};
use ic_agent::export::reqwest;
use ic_agent::{Agent, Identity};
use tokio::runtime::{self, Runtime};
use url::Url;

use super::network::{RootKey, is_loopback};
use crate::store::{Store, Tx};
use crate::terminal;

const TIMEOUT: Duration = Duration::from_secs(360);
/// A query call cannot tell the canister that a transaction is still in use, so an update does that this often.
const KEEP_ALIVE: Duration = Duration::from_secs(60);

pub(crate) struct Remote {
    pub client: IcDbmsAgentClient,
    caller: Principal,
    runtime: Runtime,
    kept_alive: Cell<Instant>,
    may_mend: bool,
    /// Whether a migration was found stuck, so that batches go to the stored schema.
    is_mending: Cell<bool>,
}

impl Remote {
    pub(super) fn connect(
        url: &Url,
        root_key: RootKey,
        identity: Box<dyn Identity>,
        canister: Principal,
    ) -> Result<Self> {
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let caller = identity.sender().map_err(|cause| anyhow!(cause))?;
        let mut http = reqwest::Client::builder().timeout(TIMEOUT);
        if is_loopback(url) {
            http = http.no_proxy().redirect(reqwest::redirect::Policy::none());
        }
        if url.scheme() == "http" {
            // Spares loading the system's certificates, which a container may not have.
            http = http.tls_certs_only([]);
        }
        let agent = Agent::builder()
            .with_url(url.as_str())
            .with_http_client(http.build()?)
            .with_boxed_identity(identity)
            .build()?;
        match root_key {
            RootKey::Mainnet => {}
            RootKey::Given(key) => agent.set_root_key(key),
            RootKey::Fetch => {
                let fetched = runtime.block_on(agent.fetch_root_key());
                fetched.map_err(|cause| anyhow!("cannot reach {url}: {cause}"))?;
            }
        }
        let (client, kept_alive) = (
            IcDbmsAgentClient::new(canister, &agent),
            Instant::now().into(),
        );
        Ok(Self {
            client,
            caller,
            runtime,
            kept_alive,
            may_mend: false,
            is_mending: Cell::new(false),
        })
    }

    /// Lets an admin go on while a migration is stuck.
    pub(super) fn for_mending(self) -> Self {
        Self {
            may_mend: true,
            ..self
        }
    }

    /// Waits for a call of [`client`](Self::client).
    pub(crate) fn wait<T>(
        &self,
        call: impl Future<Output = CallResult<DbmsResult<T>>>,
    ) -> Result<T> {
        let caller = || format!("calling as {}", self.caller);
        match self.runtime.block_on(call) {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(error)) if matches!(error.cause(), DbmsError::AccessDenied { .. }) => {
                Err(error).with_context(caller)
            }
            Ok(Err(error)) => Err(error.into()),
            // The canister turns away, with no reason given, a caller who has no permission at all.
            Err(error @ (CallError::NotRun(_) | CallError::OutcomeUnknown(_))) => {
                Err(error).with_context(caller)
            }
            Err(error) => Err(error.into()),
        }
    }

    fn keep_alive(&self, tx: Tx) -> Result<()> {
        if tx.is_some() && self.kept_alive.get().elapsed() > KEEP_ALIVE {
            let nothing = candid::encode_args((Batch::default().on_stored_schema(), tx))?;
            self.runtime
                .block_on(self.client.call(CallKind::Update, "batch", nothing))?;
            self.kept_alive.set(Instant::now());
        }
        Ok(())
    }
}

fn is_drift(error: &anyhow::Error) -> bool {
    error.downcast_ref() == Some(&DbmsError::Migration(MigrationError::SchemaDrift))
}

impl Store for Remote {
    fn schema(&self) -> Result<Vec<TableSchemaSnapshot>> {
        self.wait(self.client.schema())
    }

    fn stats(&self) -> Result<DatabaseStats> {
        self.wait(self.client.stats())
    }

    fn check_step(&self) -> Result<IntegrityReport> {
        self.wait(self.client.check_integrity_step())
    }

    fn batch(&self, batch: Batch, tx: Tx) -> Result<Vec<Outcome>> {
        self.keep_alive(tx)?;
        if self.is_mending.get() {
            return self.wait(self.client.batch(batch.on_stored_schema(), tx));
        }
        let again = self.may_mend.then(|| batch.clone().on_stored_schema());
        let answer = self.wait(self.client.batch(batch, tx));
        let Some(again) = again.filter(|_| answer.as_ref().is_err_and(is_drift)) else {
            return answer;
        };
        let answer = self.wait(self.client.batch(again, tx));
        if !answer.as_ref().is_err_and(is_drift) {
            terminal::note(
                "note: a migration has failed, so this runs under the stored schema, without validators or sanitizers",
            );
            self.is_mending.set(true);
        }
        answer
    }

    fn explain(
        &self,
        table: &str,
        query: Query,
        aggregates: Vec<AggregateFunction>,
        tx: Tx,
    ) -> Result<String> {
        self.wait(self.client.explain(table, query, aggregates, tx))
    }

    fn is_anonymous(&self) -> bool {
        self.caller == Principal::anonymous()
    }

    fn begin(&self) -> Result<TransactionId> {
        self.kept_alive.set(Instant::now());
        self.wait(self.client.try_begin_transaction())
    }

    fn commit(&self, tx: TransactionId) -> Result<()> {
        let answer = self.wait(self.client.commit(tx));
        let is_lost = |error: &anyhow::Error| {
            matches!(error.downcast_ref(), Some(CallError::OutcomeUnknown(_)))
        };
        // Asked again, the database says that it has applied, if it has.
        if answer.as_ref().is_err_and(is_lost) && self.wait(self.client.commit(tx)).is_ok() {
            return Ok(());
        }
        answer
    }

    fn rollback(&self, tx: TransactionId) -> Result<()> {
        self.wait(self.client.rollback(tx))
    }
}
