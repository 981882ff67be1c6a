//! One server, on policy files in a folder of its own.

use std::net::SocketAddr;
use std::sync::Arc;
use std::{fs, mem};

use axum::http::Request;
use clap::Parser;
use gatelatch_server::{App, Serve, world::World};
use http_body_util::BodyExt;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use serde_json::Value;
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

use crate::{Halt, items, stage::Stage, text, unsupported};

pub const ADMIN: &str = "/api/admin/governance";
const TOKEN: &str = "the-token-of-this-driver";

#[derive(Parser)]
struct Arguments {
    #[command(flatten)]
    serve: Serve,
}

pub struct Served {
    app: Arc<App>,
    routes: TowerToHyperService<axum::Router>,
    runtime: Runtime,
    folder: TempDir,
    pub stage: Stage,
    /// How the server names a policy's source, and how the script does.
    pub aliases: Vec<(String, String)>,
}

impl Served {
    pub fn start(script: &Value) -> Result<Self, Halt> {
        let (folder, options, stage) = (TempDir::new()?, &script["options"], Stage::default());
        let path = |name| folder.path().join(name).display().to_string();
        fs::write(path("token"), TOKEN)?;
        write_policies(&folder, &script["policies"])?;
        let mut arguments = vec![
            "serve".into(),
            format!("--policy={}", path("policies")),
            format!("--token-file={}", path("token")),
            format!("--max-body={}", 128 << 20),
        ];
        let capacity = options["store_capacity"].as_u64();
        arguments.extend(capacity.map(|it| format!("--store-capacity={it}")));
        arguments.extend((options["include_context"] == true).then(|| "--audit-context".into()));

        stage.props().unix_ms = script["unix_ms"].as_i64().unwrap_or_default();
        let clock = stage.clone();
        let world = World {
            clock: Arc::new(move || clock.props().unix_ms),
            log: Some(Box::new(stage.clone())),
            store: (options["shared_store"] == true).then(|| Box::new(stage.clone()) as _),
        };
        let app = Arguments::try_parse_from(arguments)?
            .serve
            .start(|| Ok(world))?;
        Ok(Self {
            routes: TowerToHyperService::new(app.router()),
            runtime: Builder::new_multi_thread()
                .worker_threads(1)
                .enable_time()
                .build()?,
            aliases: vec![(path("policies") + "/", String::new())],
            app,
            folder,
            stage,
        })
    }

    /// Whether the status is 200, and the answer.
    pub fn request(&self, method: &str, path: &str, body: &Value) -> Result<(bool, Value), Halt> {
        let request = Request::builder().method(method).uri(path);
        let request = request.header("x-atmosphere-auth", TOKEN);
        let request = request.extension(SocketAddr::from(([127, 0, 0, 1], 0)));
        let response = self.routes.call(request.body(body.to_string())?);
        let response = self.runtime.block_on(response)?;
        let is_ok = response.status().is_success();
        let body = self.runtime.block_on(response.into_body().collect())?;
        Ok((is_ok, self.read(str::from_utf8(&body.to_bytes())?)?))
    }

    /// Whether the server took them.
    pub fn reload(&self, policies: &Value) -> Result<bool, Halt> {
        let reloads = || -> Result<Value, Halt> {
            let (_, mut health) = self.request("GET", &format!("{ADMIN}/health"), &Value::Null)?;
            Ok(health["reloads"].take())
        };
        let before = reloads()?;
        write_policies(&self.folder, policies)?;
        // The first look finds a change, and the second that it has come to rest.
        self.app.refresh();
        self.app.refresh();
        Ok(reloads()? != before)
    }

    /// What the log has been given since the last time, without the records of routes.
    pub fn take_records(&self) -> Result<Vec<Value>, Halt> {
        let records = mem::take(&mut self.stage.props().records);
        let mut records =
            (records.iter().map(|it| self.read(it))).collect::<Result<Vec<_>, _>>()?;
        records.retain(|it| it["phase"] != "command" || !text(&it["action"]).starts_with("POST /"));
        Ok(records)
    }

    fn read(&self, json: &str) -> Result<Value, Halt> {
        let rename = |json: String, (ours, theirs): &(String, String)| json.replace(ours, theirs);
        Ok(serde_json::from_str(
            &self.aliases.iter().fold(json.into(), rename),
        )?)
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        _ = self.app.stop();
    }
}

fn write_policies(folder: &TempDir, policies: &Value) -> Result<(), Halt> {
    let names: Vec<_> = items(policies).iter().map(|it| text(&it["name"])).collect();
    if names.is_empty() || !names.is_sorted() {
        return unsupported("the server needs a policy file, and loads a folder's by name");
    }
    let (current, old) = (folder.path().join("policies"), TempDir::new_in(folder)?);
    // The old files are kept meanwhile, so that no new one looks the same by its inode and time.
    if current.exists() {
        fs::rename(&current, old.path().join("policies"))?;
    }
    fs::create_dir(&current)?;
    for policy in items(policies) {
        if text(&policy["text"]).contains("scripted") {
            return unsupported("a custom policy is the application's code");
        }
        fs::write(current.join(text(&policy["name"])), text(&policy["text"]))?;
    }
    Ok(())
}
