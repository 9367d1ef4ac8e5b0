//! Prints the JSON of `upset harden DESIGN --vcd WAVEFORM --budget 30% -o OUT --format json`.

use flow::{Context, Design, Event, Goal, HardenRequest, serde_json};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [design, waveform, output] = &arguments[..] else {
        return Err("give DESIGN WAVEFORM OUT".into());
    };
    println!("{}", harden(design, waveform, output)?);
    Ok(())
}

/// Hardens a design within 30% more area, and gives the result as JSON.
pub fn harden(
    design: &str,
    waveform: &str,
    output: &str,
) -> Result<String, Box<dyn std::error::Error>> {
    let mut request = HardenRequest::new(Design::new([design]), Goal::Budget(0.3), output);
    request.campaign.vcd = Some(waveform.into());
    let context = Context::default().with_listener(|event| {
        if let Event::Started(stage) = event {
            eprintln!("{stage}");
        }
    });
    let hardening = flow::harden(&request, &context)?;
    eprintln!("coverage {}, proved: {}", hardening.coverage, hardening.proved);
    Ok(serde_json::to_string_pretty(&hardening)?)
}
