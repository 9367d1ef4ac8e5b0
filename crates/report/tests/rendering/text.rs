use probmodel::{Confidence, Estimate};
use report::{Cell, Page, Table, Terminal, Tone};
use unicode_width::UnicodeWidthStr;

fn ranking() -> Table {
    let sampled = Estimate::statistical(0.25, 0.125, 0.5, Confidence::default());
    let mut table = Table::new(["name", "ffr", "vss_size"]);
    table.row(["cpu.core.execute.multiplier.積算[17]".into(), sampled.into(), 12_345.into()]);
    table.row(["pc".into(), Estimate::exact(1.5e-12).into(), Cell::Empty]);
    table.row(["x".into(), Estimate::approximate(0.1).into(), 1.into()]);
    table
}

fn terminal(width: usize, rows: usize) -> Terminal {
    let mut terminal = Terminal::default();
    terminal.width = width;
    terminal.rows = rows;
    terminal
}

#[test]
fn a_page_shows_its_top_rows() {
    let mut page = Page::new("Ranking", "Two matter.");
    page.fact("flip_flops", 3).fact("coverage", Cell::Percent(0.5)).table(ranking());
    page.heading("Details").html_only(|page| _ = page.paragraph("hidden"));
    let expected = "\
Ranking
Two matter.

flip flops  3
coverage    50.0%

name                                       ffr      95% interval  vss size
cpu.core.execute.…ltiplier.積算[17]     0.2500  0.1250 to 0.5000    12,345
pc                                   1.500e-12             exact
… 1 more row
";
    assert_eq!(page.to_terminal(&terminal(74, 2)), expected);
}

#[test]
fn tables_fit_any_width_and_name_what_they_leave_out() {
    for width in 10..120 {
        let text = ranking().to_terminal(&terminal(width, 9));
        assert!(text.lines().all(|line| line.width() <= width), "{width}:\n{text}");
        assert!(text.contains("12,345") || text.contains('…'), "{width}:\n{text}");
        assert_eq!(text.contains("0.2500"), text.contains("0.1250 to 0.5000"));
    }
}

#[test]
fn bounds_are_never_headed_as_an_interval() {
    let mut table = ranking();
    table.row(["y".into(), Estimate::bounded(0.5, 0.25, 0.75).into(), 1.into()]);
    let text = table.to_terminal(&terminal(120, 9));
    assert!(text.contains("statistical") && text.contains("bounded"), "{text}");
    assert!(!text.contains("interval"), "{text}");
}

#[test]
fn names_cannot_drive_the_terminal() {
    let name = "\x1b[2J\u{9b}a\nb\u{202e}";
    let mut table = Table::new([name]);
    table.row([Cell::status(Tone::Bad, name)]);
    let mut page = Page::new(name, name);
    page.fact(name, name).table(table).preformatted(name).link(name, name).warning(name);
    let mut terminal = Terminal::default();
    assert!(!page.to_terminal(&terminal).contains(['\x1b', '\u{9b}', '\u{202e}']));
    terminal.colour = true;
    assert!(page.to_terminal(&terminal).contains("\x1b[31m"));
    assert!(!page.to_terminal(&terminal).contains("\x1b[2J"));
}

#[test]
fn csv_spells_out_estimates() {
    let expected = "\
name,ffr,ffr_low,ffr_high,ffr_kind,vss_size
cpu.core.execute.multiplier.積算[17],0.25,0.125,0.5,statistical,12345
pc,1.5e-12,1.5e-12,1.5e-12,exact,
x,0.1,,,approximate,1
";
    assert_eq!(ranking().to_csv(), expected);
}

#[test]
fn names_cannot_become_formulas() {
    let mut page = Page::new("", "");
    page.fact("=a", "=1+1").fact("b", "\t@x,\"y\"").fact("c", -1.5).fact("d", "a;=b");
    assert_eq!(page.to_csv(), "'=a,b,c,d\n'=1+1,\"' @x,\"\"y\"\"\",-1.5,\"a;=b\"\n");
}
