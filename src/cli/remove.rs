//! `pathfork remove`: removes documents from a database, in one change.

use std::collections::BTreeSet;

use reqwest::Method;

use super::client::{self, BoxError, Client, ServiceArgs, counted};
use super::load::CopyArgs;

#[derive(clap::Args)]
pub struct Args {
    /// The database
    name: String,
    /// The documents' names, as `describe` lists them; if one is missing, none is removed
    #[arg(required = true, value_name = "DOCUMENT")]
    documents: Vec<String>,
    #[command(flatten)]
    copy: CopyArgs,
    #[command(flatten)]
    service: ServiceArgs,
}

pub async fn run(args: Args) -> Result<(), BoxError> {
    let (client, documents) = (
        Client::new(&args.service)?,
        BTreeSet::from_iter(&args.documents),
    );
    let request = client.request(Method::DELETE, &["databases", &args.name, "documents"]);
    let body = serde_json::json!({"documents": documents});
    client.send(request.query(&args.copy).json(&body)).await?;
    let count = counted(documents.len() as u64, "document");
    client::print(format!("Removed {count} from {}.\n", args.name).as_bytes())?;
    Ok(())
}
