/// What a netlist's flat ports were in the RTL, where a waveform shows them in another form.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortTypes {
    /// The names of the members of each packed structure of the design, the highest first.
    pub structures: Vec<Vec<String>>,
    /// Each port of an enumeration type, with its literals in the order of their codes.
    pub enumerations: Vec<(String, Vec<String>)>,
}
