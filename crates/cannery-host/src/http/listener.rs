//! Sockets and HTTP: hands each whole request to a [`Service`] on a blocking thread.

use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{self, HeaderValue};
use hyper::{Method, StatusCode, Uri};
use hyper_util::rt::TokioIo;
use tokio::task::{JoinSet, spawn_blocking};

use crate::Reject;

const PULSE: Duration = Duration::from_millis(100);

pub(super) trait Service: Send + Sync {
    fn handle(&self, request: &Request) -> Result<Response, Failure>;
    fn body_limit(&self, path: &str) -> usize;
    /// Called ten times a second.
    fn pulse(&self);
}

pub(super) struct Request<'a> {
    pub method: &'a str,
    pub path: &'a [&'a str],
    pub gzip: bool,
    pub body: &'a [u8],
}

impl Request<'_> {
    pub fn unsupported(&self) -> Failure {
        let message = format!(
            "{} /{} is not supported by cannery-host",
            self.method,
            self.path.join("/")
        );
        Failure::new(StatusCode::NOT_FOUND, message)
    }
}

pub(super) struct Response {
    pub status: StatusCode,
    pub content_type: &'static str,
    pub body: Vec<u8>,
}

impl Response {
    pub fn ok(content_type: &'static str, body: Vec<u8>) -> Self {
        Self {
            status: StatusCode::OK,
            content_type,
            body,
        }
    }
}

#[derive(Clone)]
pub(super) struct Failure {
    status: StatusCode,
    pub message: String,
}

impl Failure {
    pub fn new(status: StatusCode, message: impl ToString) -> Self {
        Self {
            status,
            message: message.to_string(),
        }
    }

    pub fn bad(message: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn forbidden(message: impl ToString) -> Self {
        Self::new(StatusCode::FORBIDDEN, message)
    }

    pub fn internal(message: impl ToString) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, message)
    }
}

impl From<Reject> for Failure {
    fn from(reject: Reject) -> Self {
        Self::bad(reject)
    }
}

pub(super) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    if !address.ip().is_loopback() {
        let message = format!(
            "cannery-host listens only on loopback, not on {}",
            address.ip()
        );
        return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
    }
    let socket = TcpListener::bind(address).map_err(|cause| {
        io::Error::new(cause.kind(), format!("cannot listen on {address}: {cause}"))
    })?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

/// Runs until it is aborted, which also ends its connections.
pub(super) async fn serve(socket: TcpListener, service: Arc<dyn Service>) -> io::Result<()> {
    let socket = tokio::net::TcpListener::from_std(socket)?;
    let mut connections = JoinSet::new();
    loop {
        let Ok((stream, _)) = socket.accept().await else {
            // Most likely out of file descriptors, which closing connections will free.
            tokio::time::sleep(PULSE).await;
            continue;
        };
        let _ = stream.set_nodelay(true);
        let service = service.clone();
        let handler = hyper::service::service_fn(move |request| respond(request, service.clone()));
        connections.spawn(
            hyper::server::conn::http1::Builder::new()
                .serve_connection(TokioIo::new(stream), handler),
        );
        while connections.try_join_next().is_some() {}
    }
}

pub(super) async fn keep_time(service: Arc<dyn Service>) {
    loop {
        tokio::time::sleep(PULSE).await;
        let service = service.clone();
        let _ = spawn_blocking(move || service.pulse()).await;
    }
}

async fn respond(
    request: hyper::Request<Incoming>,
    service: Arc<dyn Service>,
) -> Result<hyper::Response<Full<Bytes>>, Infallible> {
    let origin = request
        .headers()
        .get(header::ORIGIN)
        .cloned()
        .filter(is_local);
    let response = route(request, service)
        .await
        .unwrap_or_else(|Failure { status, message }| Response {
            status,
            content_type: "application/json",
            body: serde_json::json!({ "message": message })
                .to_string()
                .into_bytes(),
        });
    let mut out = hyper::Response::new(Full::from(response.body));
    *out.status_mut() = response.status;
    let headers = out.headers_mut();
    headers.insert(
        header::CONTENT_TYPE,
        HeaderValue::from_static(response.content_type),
    );
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(
            header::ACCESS_CONTROL_ALLOW_HEADERS,
            HeaderValue::from_static("content-type"),
        );
    }
    Ok(out)
}

async fn route(
    request: hyper::Request<Incoming>,
    service: Arc<dyn Service>,
) -> Result<Response, Failure> {
    let (head, body) = request.into_parts();
    // A browser lets any site send to loopback, by its address or by a name that resolves to it.
    if ![header::HOST, header::ORIGIN]
        .iter()
        .filter_map(|name| head.headers.get(name))
        .all(is_local)
    {
        return Err(Failure::forbidden(
            "cannery-host answers only requests from and for localhost",
        ));
    }
    if head.method == Method::OPTIONS {
        return Ok(Response::ok("text/plain", Vec::new()));
    }
    let limit = service.body_limit(head.uri.path());
    if body.size_hint().lower() > limit as u64 {
        return Err(Failure::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the request is past the limit of {limit} bytes"),
        ));
    }
    let body = Limited::new(body, limit)
        .collect()
        .await
        .map_err(Failure::bad)?
        .to_bytes();
    let handle = move || {
        let path: Vec<_> = head
            .uri
            .path()
            .split('/')
            .filter(|part| !part.is_empty())
            .collect();
        let gzip = head
            .headers
            .get(header::CONTENT_ENCODING)
            .is_some_and(|coding| coding == "gzip");
        service.handle(&Request {
            method: head.method.as_str(),
            path: &path,
            gzip,
            body: &body,
        })
    };
    spawn_blocking(handle).await.map_err(Failure::internal)?
}

/// Whether a `Host` or `Origin` header names this machine.
fn is_local(value: &HeaderValue) -> bool {
    let Ok(uri) = Uri::try_from(value.as_bytes()) else {
        return false;
    };
    uri.host().is_some_and(|host| {
        host.rsplit('.').next() == Some("localhost")
            || host
                .trim_matches(['[', ']'])
                .parse()
                .is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}
