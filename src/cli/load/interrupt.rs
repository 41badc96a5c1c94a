//! Cancels the load on Ctrl-C. Merely hanging up would not do: a service that has the whole upload
//! goes on, and replaces the database.

use std::pin::Pin;
use std::time::Duration;

use reqwest::Method;

use crate::cli::client::{BoxError, Client, Problem};
use crate::cli::settings::stop_on_signal;
use crate::http::LOAD_ID_HEADER;

/// A load that the service does not know has either just ended or not yet arrived.
const PAUSE: Duration = Duration::from_millis(200);

pub enum Outcome<T> {
    Cancelled,
    /// The load ended by itself first, with this answer.
    Late(Result<T, BoxError>),
    /// Nobody knows what becomes of the load, for this reason.
    Unknown(BoxError),
}

/// Asks the service until it has cancelled the load or answered it, or until a second Ctrl-C.
pub async fn cancel<T>(
    client: &Client,
    (database, id): (&str, &str),
    mut answer: Pin<&mut impl Future<Output = Result<T, BoxError>>>,
) -> Outcome<T> {
    let ask = async {
        loop {
            let request = client.request(Method::DELETE, &["databases", database, "load"]);
            let refusal = match client.send(request.header(LOAD_ID_HEADER, id)).await {
                Ok(_) => return Outcome::Cancelled,
                Err(refusal) => refusal,
            };
            match tokio::time::timeout(PAUSE, &mut answer).await {
                Ok(Err(error)) if has_code(&error, "cancelled") => return Outcome::Cancelled,
                Ok(Err(error)) if !error.is::<Problem>() => return Outcome::Unknown(error),
                Ok(answer) => return Outcome::Late(answer),
                Err(_) if has_code(&refusal, "load_not_found") => {}
                Err(_) => return Outcome::Unknown(refusal),
            }
        }
    };
    match stop_on_signal() {
        Ok(again) => (again.run_until_cancelled(ask).await)
            .unwrap_or_else(|| Outcome::Unknown("the service has not answered yet".into())),
        Err(error) => Outcome::Unknown(error.into()),
    }
}

fn has_code(error: &BoxError, code: &str) -> bool {
    (error.downcast_ref::<Problem>()).is_some_and(|problem| problem.code == code)
}

/// Ends the process as Ctrl-C does by default. Only then does a shell stop the script that runs it.
#[allow(unsafe_code)]
pub fn exit() -> ! {
    // SAFETY: neither call takes a pointer, and the default action runs no code of this process.
    unsafe {
        libc::signal(libc::SIGINT, libc::SIG_DFL);
        libc::raise(libc::SIGINT);
    }
    std::process::exit(128 + libc::SIGINT)
}
