//! BDDs whose operations give up at a size limit.

use biodivine_lib_bdd::{BddPointer, BddVariable, BddVariableSet, op_function};

use crate::{Aig, Lit, Node};

/// The most variables that a [`BddSpace`] can have.
pub const BDD_VARIABLES: usize = 60_000;

/// A Boolean function of the variables of a [`BddSpace`].
#[derive(Clone, Debug)]
pub struct Bdd(biodivine_lib_bdd::Bdd);

/// A node of a [`Bdd`]. Its branches are 0, 1, or 2 plus the index of an earlier decision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision {
    /// The variable that is tested.
    pub variable: usize,
    /// Where to go on if it is 0, and if it is 1.
    pub branches: [usize; 2],
}

impl Bdd {
    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.0.size()
    }

    /// Whether nothing satisfies it.
    pub fn is_false(&self) -> bool {
        self.0.is_false()
    }

    /// The opposite.
    #[must_use]
    pub fn negated(&self) -> Self {
        Self(self.0.not())
    }

    /// The nodes, with the root last. A constant has none.
    pub fn decisions(&self) -> impl Iterator<Item = Decision> {
        (2..self.size()).map(BddPointer::from_index).map(|node| Decision {
            variable: self.0.var_of(node).to_index(),
            branches: [self.0.low_link_of(node), self.0.high_link_of(node)].map(|n| n.to_index()),
        })
    }

    /// The same function of other variables.
    ///
    /// # Panics
    /// If that changes the order of the variables that it depends on.
    #[must_use]
    pub fn renamed(&self, rename: impl Fn(usize) -> usize) -> Self {
        let mut nodes = self.0.clone().to_nodes();
        for node in nodes.iter_mut().skip(2) {
            node.var = BddVariable::from_index(rename(node.var.to_index()));
        }
        Self(biodivine_lib_bdd::Bdd::from_nodes(&nodes).expect("renaming keeps the order"))
    }
}

/// Variables in a fixed order, and a limit on nodes. Past it, an operation returns `None`.
pub struct BddSpace {
    variables: BddVariableSet,
    node_limit: usize,
}

impl BddSpace {
    /// A space, or `None` past [`BDD_VARIABLES`].
    pub fn new(variables: usize, node_limit: usize) -> Option<Self> {
        (variables <= BDD_VARIABLES).then(|| Self {
            variables: BddVariableSet::new_anonymous(variables as u16),
            node_limit,
        })
    }

    /// A constant.
    pub fn constant(&self, value: bool) -> Bdd {
        Bdd(if value { self.variables.mk_true() } else { self.variables.mk_false() })
    }

    /// The function that says that a variable has a value.
    pub fn literal(&self, variable: usize, value: bool) -> Bdd {
        Bdd(self.variables.mk_literal(BddVariable::from_index(variable), value))
    }

    fn apply(
        &self,
        a: &Bdd,
        b: &Bdd,
        operation: impl Fn(Option<bool>, Option<bool>) -> Option<bool>,
    ) -> Option<Bdd> {
        biodivine_lib_bdd::Bdd::binary_op_with_limit(self.node_limit, &a.0, &b.0, operation)
            .map(Bdd)
    }

    /// `a` and `b`, each inverted first if its flag says so.
    pub fn and(&self, (a, not_a): (&Bdd, bool), (b, not_b): (&Bdd, bool)) -> Option<Bdd> {
        self.apply(a, b, |a, b| op_function::and(a.map(|a| a != not_a), b.map(|b| b != not_b)))
    }

    /// `a` or `b`.
    pub fn or(&self, a: &Bdd, b: &Bdd) -> Option<Bdd> {
        self.apply(a, b, op_function::or)
    }

    /// `a` or `b`, but not both.
    pub fn xor(&self, a: &Bdd, b: &Bdd) -> Option<Bdd> {
        self.apply(a, b, op_function::xor)
    }

    /// Whether `function` holds for some value of a variable. The library's own quantifiers take
    /// no limit, so this joins the function with its mirror image.
    pub fn exists(&self, function: &Bdd, variable: usize) -> Option<Bdd> {
        biodivine_lib_bdd::Bdd::fused_binary_flip_op_with_limit(
            self.node_limit,
            (&function.0, None),
            (&function.0, Some(BddVariable::from_index(variable))),
            None,
            op_function::or,
        )
        .map(Bdd)
    }

    /// The functions of `roots`, given the variable of each leaf. Stops when `go_on`, which is
    /// told the size of each gate's function, says no.
    pub fn of_graph(
        &self,
        aig: &Aig,
        roots: &[Lit],
        variable_of: impl Fn(usize) -> usize,
        mut go_on: impl FnMut(usize) -> bool,
    ) -> Option<Vec<Bdd>> {
        let needed = aig.cone(roots.iter().copied());
        let mut functions = vec![self.constant(false); needed.len()];
        for (index, node) in aig.nodes().iter().enumerate().skip(1).filter(|n| needed[n.0]) {
            let operand = |lit: &Lit| (&functions[lit.node()], lit.is_inverted());
            let function = match node {
                Node::Leaf => self.literal(variable_of(index), true),
                Node::And(a, b) => self.and(operand(a), operand(b))?,
            };
            functions[index] = go_on(function.size()).then_some(function)?;
        }
        let of = |root: &Lit| match root.is_inverted() {
            true => functions[root.node()].negated(),
            false => functions[root.node()].clone(),
        };
        Some(roots.iter().map(of).collect())
    }
}
