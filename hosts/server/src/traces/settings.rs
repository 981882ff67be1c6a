//! Where spans go, from the flag and OpenTelemetry's variables.

use std::collections::BTreeMap;
use std::{env, time::Duration};

use axum::http::{HeaderMap, HeaderName, HeaderValue, Uri};
use gatelatch_native::report;
use percent_encoding::percent_decode_str;

use super::Parent;

const USUAL_TIMEOUT_MS: u64 = 10_000;

#[derive(clap::Args)]
#[group(id = "traces")]
pub struct Options {
    /// Send traces to this OTLP/HTTP collector. OTEL_EXPORTER_OTLP_ENDPOINT works too
    #[arg(long, value_name = "URL")]
    otlp_endpoint: Option<String>,
}

pub struct Settings {
    pub url: Uri,
    pub headers: HeaderMap,
    pub timeout: Duration,
    pub resource: BTreeMap<String, String>,
    pub sampler: Sampler,
}

impl Settings {
    pub fn read(options: &Options) -> Result<Option<Self>, String> {
        match &options.otlp_endpoint {
            Some(base) => Self::new("--otlp-endpoint", &traces_under(base)).map(Some),
            // A cluster may set these for all its programs, so they must not stop this one.
            None => Ok(Self::of_environment().unwrap_or_else(|why| {
                report::warning(&format!("traces are off: {why}"));
                None
            })),
        }
    }

    fn of_environment() -> Result<Option<Self>, String> {
        let is = |name, word| variable(name).is_some_and(|it| it.eq_ignore_ascii_case(word));
        if is("OTEL_SDK_DISABLED", "true") || is("OTEL_TRACES_EXPORTER", "none") {
            return Ok(None);
        }
        let Some((name, url)) = exporter_variable("ENDPOINT") else {
            return Ok(None);
        };
        if let Some((name, _)) = exporter_variable("PROTOCOL").filter(|(_, it)| it == "grpc") {
            return Err(format!(
                "{name} is grpc; use the collector's HTTP port, with http/json"
            ));
        }
        let is_whole = name.contains("_TRACES_");
        Self::new(&name, &if is_whole { url } else { traces_under(&url) }).map(Some)
    }

    /// No error shows a URL or a header, which may hold a secret.
    fn new(name: &str, url: &str) -> Result<Self, String> {
        let url = url.parse().ok().filter(is_plain_http).ok_or_else(|| {
            format!("{name} must be like http://HOST:4318, with no password; for TLS, send through a collector nearby")
        })?;
        let timeout = exporter_variable("TIMEOUT").map(|(name, it)| {
            let ms = it.parse().ok().filter(|&ms: &u32| ms > 0).map(u64::from);
            ms.ok_or_else(|| format!("{name} must be a number of milliseconds, above 0"))
        });
        Ok(Self {
            url,
            headers: headers()?,
            timeout: Duration::from_millis(timeout.transpose()?.unwrap_or(USUAL_TIMEOUT_MS)),
            resource: resource()?,
            sampler: Sampler::read()?,
        })
    }
}

fn traces_under(base: &str) -> String {
    format!("{}/v1/traces", base.trim_end_matches('/'))
}

fn is_plain_http(url: &Uri) -> bool {
    let is_fit = |it: &axum::http::uri::Authority| {
        let is_whole = it.port_u16().is_some() || it.as_str() == it.host();
        is_whole && !it.host().is_empty() && !it.as_str().contains('@')
    };
    url.scheme_str() == Some("http") && url.authority().is_some_and(is_fit)
}

/// An empty one is not set.
fn variable(name: &str) -> Option<String> {
    let value = env::var(name).ok()?;
    Some(value.trim().to_owned()).filter(|it| !it.is_empty())
}

/// Its name and value. The one for traces wins over the one for all signals.
fn exporter_variable(ending: &str) -> Option<(String, String)> {
    let names = ["TRACES_", ""].map(|it| format!("OTEL_EXPORTER_OTLP_{it}{ending}"));
    (names.into_iter()).find_map(|name| variable(&name).map(|value| (name, value)))
}

fn pairs(name: &str, list: &str) -> Result<Vec<(String, String)>, String> {
    let decode = |it: &str| Some(percent_decode_str(it.trim()).decode_utf8().ok()?.into());
    let pair = |it: &str| {
        let (key, value) = it.split_once('=')?;
        decode(key).zip(decode(value))
    };
    let items = list.split(',').filter(|it| !it.trim().is_empty());
    (items.map(pair).collect::<Option<_>>())
        .ok_or_else(|| format!("{name} must be like KEY=VALUE,KEY=VALUE"))
}

fn headers() -> Result<HeaderMap, String> {
    let (name, list) = exporter_variable("HEADERS").unwrap_or_default();
    let header = |(key, value): (String, String)| {
        (HeaderName::try_from(key).ok()).zip(HeaderValue::try_from(value).ok())
    };
    let headers: Option<_> = pairs(&name, &list)?.into_iter().map(header).collect();
    headers.ok_or_else(|| format!("{name} has a character that a header cannot hold"))
}

fn resource() -> Result<BTreeMap<String, String>, String> {
    const LIST: &str = "OTEL_RESOURCE_ATTRIBUTES";
    let mut resource = BTreeMap::from([
        ("service.name".into(), "gatelatch".into()),
        ("service.version".into(), env!("CARGO_PKG_VERSION").into()),
    ]);
    resource.extend(pairs(LIST, &variable(LIST).unwrap_or_default())?);
    resource.extend(variable("OTEL_SERVICE_NAME").map(|it| ("service.name".into(), it)));
    Ok(resource)
}

#[derive(Clone, Copy)]
pub struct Sampler {
    follows_parent: bool,
    share: f64,
}

impl Sampler {
    fn read() -> Result<Self, String> {
        let name = variable("OTEL_TRACES_SAMPLER").unwrap_or("parentbased_always_on".into());
        let name = name.to_lowercase();
        let root = name.strip_prefix("parentbased_");
        let share = match root.unwrap_or(&name) {
            "always_on" => 1.0,
            "always_off" => 0.0,
            "traceidratio" => variable("OTEL_TRACES_SAMPLER_ARG")
                .map_or(Some(1.0), |it| it.parse().ok())
                .filter(|it| (0.0..=1.0).contains(it))
                .ok_or("OTEL_TRACES_SAMPLER_ARG must be a number from 0 to 1")?,
            _ => return Err("OTEL_TRACES_SAMPLER must be always_on, always_off or traceidratio, with or without parentbased_".into()),
        };
        Ok(Self {
            follows_parent: root.is_some(),
            share,
        })
    }

    /// By the id's last 48 bits, which are random, so that replicas agree on a trace.
    pub fn keeps(self, trace_id: u128, parent: Option<Parent>) -> bool {
        const SCALE: u128 = 1 << 48;
        match parent.filter(|_| self.follows_parent) {
            Some(parent) => parent.is_sampled,
            None => ((trace_id % SCALE) as f64) < self.share * SCALE as f64,
        }
    }
}
