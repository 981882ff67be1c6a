//! Who may make which request.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::{env, str::FromStr};

use axum::http::{HeaderMap, StatusCode, header, uri::Authority};
use gatelatch_core::decode_text;
use gatelatch_native::input::Input;
use subtle::ConstantTimeEq;

use super::failure::Failure;

const SHORTEST_TOKEN: usize = 16;

#[derive(clap::Args)]
#[group(id = "access")]
pub struct Options {
    /// The token for writes and for reading decisions. Without one, writes are off
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Ask for the token on every route but /health and, on loopback, the checks
    #[arg(long)]
    read_auth: bool,
    /// On loopback, let decisions be read without the token
    #[arg(long, conflicts_with = "read_auth")]
    open_decisions: bool,
    /// On loopback, also answer to this host name, as that of a proxy; may be repeated
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
}

/// What a route gives or does.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Nothing,
    Check,
    Read,
    /// It shows what callers sent.
    Private,
    Write,
}

pub struct Access {
    token: Option<String>,
    is_local: bool,
    read_auth: bool,
    open_decisions: bool,
    hosts: Vec<String>,
}

impl Access {
    pub fn new(options: &Options, address: SocketAddr) -> Result<Self, String> {
        let token = match &options.token_file {
            Some(path) => {
                let unread = |why: &dyn std::fmt::Display| {
                    format!("{}: cannot read the token: {why}", path.display())
                };
                let bytes = Input::file(path).content.map_err(|why| unread(&why))?;
                Some(
                    decode_text(&bytes)
                        .ok_or_else(|| unread(&"it is not text"))?
                        .into_owned(),
                )
            }
            None => env::var("GATELATCH_TOKEN").ok(),
        };
        let token = token.map(|it| it.trim().to_owned());
        let is_fit =
            |it: &String| it.len() >= SHORTEST_TOKEN && it.bytes().all(|it| it.is_ascii_graphic());
        let is_local = address.ip().is_loopback();
        if !token.iter().all(is_fit) {
            return Err("the token must be 16 or more ASCII characters, with no space; try `openssl rand -hex 32`".into());
        } else if token.is_none() && (!is_local || options.read_auth) {
            return Err(
                "--read-auth, and listening beyond loopback, need --token-file or GATELATCH_TOKEN"
                    .into(),
            );
        }
        Ok(Self {
            token,
            is_local,
            read_auth: options.read_auth,
            open_decisions: options.open_decisions,
            hosts: options.allow_host.clone(),
        })
    }

    pub fn admit(&self, need: Need, headers: &HeaderMap) -> Result<(), Failure> {
        self.refuse_other_pages(need, headers)?;
        let is_open = match need {
            Need::Nothing => true,
            Need::Check => self.is_local,
            Need::Read => self.is_local && !self.read_auth,
            Need::Private => self.is_local && self.open_decisions,
            Need::Write => false,
        };
        match &self.token {
            _ if is_open => Ok(()),
            None if need == Need::Write => {
                let failure = Failure::new(StatusCode::FORBIDDEN, "writes are off");
                Err(failure.hint("start the server with --token-file or GATELATCH_TOKEN"))
            }
            Some(token) if offered(headers).any(|it| it.ct_eq(token.as_bytes()).into()) => Ok(()),
            token => {
                let failure = Failure::new(StatusCode::UNAUTHORIZED, "a valid token is needed");
                Err(failure.hint(match token {
                    Some(_) => "send it in X-Atmosphere-Auth, or as Authorization: Bearer",
                    None => "start the server with --token-file, or with --open-decisions",
                }))
            }
        }
    }

    /// A page in an operator's browser can reach loopback, by its address or by a name of its own
    /// that it points there.
    fn refuse_other_pages(&self, need: Need, headers: &HeaderMap) -> Result<(), Failure> {
        let text = |name: &str| headers.get(name).map(|it| it.to_str().unwrap_or("?"));
        let host = text("host");
        if self.is_local && !host.is_none_or(|it| self.answers_to(it)) {
            let failure = Failure::new(
                StatusCode::FORBIDDEN,
                "this server does not answer to that host",
            );
            return Err(failure.hint("behind a proxy, name it with --allow-host"));
        }
        let is_own =
            |origin: &str| origin.split_once("://").map(|it| it.1) == host && host.is_some();
        let is_ours = match text("sec-fetch-site") {
            Some(site) => matches!(site, "same-origin" | "none"),
            None => text("origin").is_none_or(is_own),
        };
        // A link from elsewhere may open the console, which does nothing by itself.
        match is_ours || need == Need::Nothing {
            true => Ok(()),
            false => Err(Failure::new(
                StatusCode::FORBIDDEN,
                "requests from other web pages are refused",
            )),
        }
    }

    fn answers_to(&self, host: &str) -> bool {
        Authority::from_str(host).is_ok_and(|host| {
            let name = host.host();
            let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
            let mut names = self.hosts.iter().map(String::as_str).chain(["localhost"]);
            address.is_ok_and(|it| it.is_loopback())
                || names.any(|it| it.eq_ignore_ascii_case(name))
        })
    }
}

/// Never from the query, which proxies and browsers keep.
fn offered(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let bearer = headers.get(header::AUTHORIZATION).and_then(|it| {
        let (scheme, token) = it.as_bytes().split_at_checked("bearer ".len())?;
        scheme
            .eq_ignore_ascii_case(b"bearer ")
            .then_some(token.trim_ascii())
    });
    let own = headers.get("x-atmosphere-auth").map(|it| it.as_bytes());
    bearer.into_iter().chain(own)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TOKEN: &str = "0123456789abcdef";

    fn access(address: &str, token_file: Option<PathBuf>) -> Result<Access, String> {
        let options = Options {
            token_file,
            read_auth: false,
            open_decisions: true,
            allow_host: Vec::new(),
        };
        Access::new(&options, address.parse().unwrap())
    }

    #[test]
    fn beyond_loopback_all_but_health_needs_the_token() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, TOKEN).unwrap();
        for address in ["0.0.0.0:80", "[::]:80", "192.0.2.1:80"] {
            let refusal = access(address, None).err().unwrap();
            assert!(refusal.contains("beyond loopback"));
            let access = access(address, Some(file.path().into())).unwrap();
            let mut headers = HeaderMap::new();
            headers.insert("host", "gate.example".parse().unwrap());
            assert!(access.admit(Need::Nothing, &headers).is_ok());
            for need in [Need::Check, Need::Read, Need::Private, Need::Write] {
                assert_eq!(access.admit(need, &headers).unwrap_err().status, 401);
                let mut headers = headers.clone();
                headers.insert("x-atmosphere-auth", TOKEN.parse().unwrap());
                assert!(access.admit(need, &headers).is_ok());
            }
        }
    }
}
