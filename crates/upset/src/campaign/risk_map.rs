//! Where in a design's hierarchy the failures come from.

use report::Treemap;

/// A map of sites, each given by its module, its name and its failure rate. The bits of a register
/// share a tile.
pub fn risk_map<'a>(
    title: &str,
    rate_name: &str,
    sites: impl IntoIterator<Item = (&'a str, &'a str, f64)>,
) -> Treemap {
    sites.into_iter().fold(Treemap::new(title, rate_name), |map, (module, name, rate)| {
        let own = name.strip_prefix(module).and_then(|rest| rest.strip_prefix('.')).unwrap_or(name);
        let path = module.split('.').filter(|part| !part.is_empty());
        map.leaf(path.chain([faultsim::register_of(own)]), rate)
    })
}
