//! `cargo xtask data`: fetches the public suites that the manifest lists.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use sha2::{Digest, Sha256};

use crate::{places, programs, tsv};

/// Download the public suites into benchmarks-data/cache, and check them
#[derive(clap::Args)]
pub struct Args {
    /// Only the files whose names start like this, such as `iscas89`
    prefix: Option<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let manifest = places::root().join("benchmarks-data/manifest.tsv");
    let fetched = fill(&manifest, &places::cache(), args.prefix.as_deref().unwrap_or_default())?;
    println!("fetched {fetched} files into {}", places::cache().display());
    Ok(())
}

/// Fetches the files that are missing or damaged, and returns their number.
fn fill(manifest: &Path, cache: &Path, prefix: &str) -> Result<usize> {
    let mut rows = tsv::read(manifest)?;
    rows.retain(|row| row["file"].starts_with(prefix));
    ensure!(!rows.is_empty(), "no file in the manifest starts with `{prefix}`");
    rows.retain(|row| checksum(&cache.join(&row["file"])).ok().as_ref() != Some(&row["sha256"]));
    for row in &rows {
        let (path, url) = (cache.join(&row["file"]), &row["url"]);
        eprintln!("{} ({})", row["file"], row["licence"]);
        let folder = path.parent().unwrap_or(cache);
        fs::create_dir_all(folder)?;
        let download = tempfile::NamedTempFile::new_in(folder)?;
        let mut curl = Command::new("curl");
        curl.args(["--fail", "--silent", "--show-error", "--location", "--noproxy", "127.0.0.1"]);
        programs::stdout(curl.arg("--output").arg(download.path()).args(["--url", url]))?;
        ensure!(checksum(download.path())? == row["sha256"], "{url} has the wrong checksum");
        download.persist(&path)?;
    }
    Ok(rows.len())
}

fn checksum(path: &Path) -> Result<String> {
    Ok(format!("{:x}", Sha256::digest(fs::read(path)?)))
}

/// Downloads from a loopback server: a good file is kept and not fetched again, a bad one is not.
pub fn check_download(check: &crate::crosscheck::Check) -> Result<String> {
    use std::io::{BufRead, BufReader, Write};

    let server = std::net::TcpListener::bind("127.0.0.1:0")?;
    let address = server.local_addr()?;
    let serving = std::thread::spawn(move || -> std::io::Result<()> {
        for client in server.incoming().take(2) {
            let mut client = client?;
            let request = BufReader::new(&client).lines().map_while(Result::ok);
            request.take_while(|line| !line.is_empty()).for_each(drop);
            client.write_all(b"HTTP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nabc")?;
        }
        Ok(())
    });
    let (manifest, cache) = (check.folder.join("manifest.tsv"), &check.folder);
    let rows = [("good/a", "abc"), ("bad/b", "abd")].map(|(file, text)| {
        format!("{file}\thttp://{address}/{file}\t{:x}\tMIT\n", Sha256::digest(text))
    });
    fs::write(&manifest, format!("file\turl\tsha256\tlicence\n{}", rows.concat()))?;
    ensure!(fill(&manifest, cache, "good")? == 1 && fs::read(cache.join("good/a"))? == b"abc");
    ensure!(fill(&manifest, cache, "good")? == 0, "a good file was fetched twice");
    let refusal = fill(&manifest, cache, "bad").err().map(|error| error.to_string());
    ensure!(refusal.is_some_and(|text| text.contains("checksum")) && !cache.join("bad/b").exists());
    serving.join().expect("the server does not panic")?;
    Ok("a good file is kept, and one with the wrong checksum is refused".to_owned())
}
