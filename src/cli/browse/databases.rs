//! `pathfork list` and `pathfork drop`.

use indicatif::{DecimalBytes, HumanCount};
use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Args, DatabaseArgs, print_json, read};
use crate::cli::client::terminal::Align::{Left, Right};
use crate::cli::client::{self, BoxError, Client, terminal};

#[derive(Deserialize)]
pub struct Database {
    pub name: String,
    pub documents: u64,
    pub nodes: u64,
    size_bytes: u64,
    image_bytes: Option<u64>,
    table_bytes: Option<u64>,
}

impl Database {
    /// This covers BaseX's files, the image and the node table.
    pub fn on_disk(&self) -> DecimalBytes {
        let sizes = [Some(self.size_bytes), self.image_bytes, self.table_bytes];
        DecimalBytes(sizes.into_iter().flatten().fold(0, u64::saturating_add))
    }
}

pub async fn list(args: Args) -> Result<(), BoxError> {
    let client = Client::new(&args.service)?;
    let answer: Value = (client.fetch(client.request(Method::GET, &["databases"]))).await?;
    let databases: Vec<Database> = read(&answer["databases"])?;
    if args.json {
        return print_json(&answer);
    }
    if databases.is_empty() {
        client::note("There is no database. Make one with `pathfork load NAME FILE`.");
        return Ok(());
    }
    let mut rows = vec![["NAME", "DOCUMENTS", "NODES", "ON DISK"].map(String::from)];
    rows.extend(databases.iter().map(|database| {
        [
            database.name.clone(),
            HumanCount(database.documents).to_string(),
            HumanCount(database.nodes).to_string(),
            database.on_disk().to_string(),
        ]
    }));
    client::print(terminal::table([Left, Right, Right, Right], &rows).as_bytes()).map(drop)
}

pub async fn remove(DatabaseArgs { name, common }: DatabaseArgs) -> Result<(), BoxError> {
    let client = Client::new(&common.service)?;
    (client.send(client.request(Method::DELETE, &["databases", &name]))).await?;
    match common.json {
        true => print_json(&json!({"name": name, "dropped": true})),
        false => client::print(format!("Dropped {name}\n").as_bytes()).map(drop),
    }
}
