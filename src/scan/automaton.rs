//! Tells from an element's name, and the state of its parent, what the query needs of it.
//!
//! A state stands for a set of places. States are made when the data first leads to them.

use fixedbitset::FixedBitSet;

use super::reach::{DOCUMENT, Locals, Need, Reach, Test};
use crate::hashing::HashMap;
use crate::xml::Name;

/// Past this many, a new state keeps its whole subtree, so that no further one is needed.
const MAX_STATES: usize = 4096;
const UNKNOWN: u32 = u32::MAX;
const EVERYTHING: u32 = 0;

#[derive(Clone)]
pub struct State {
    pub need: Need,
    /// Its texts, comments and instructions are kept. So are its child elements, which part them.
    pub keeps_leaves: bool,
    /// Nothing inside it matters.
    pub is_barren: bool,
    /// The nodes directly inside it can be at these places.
    candidates: FixedBitSet,
    /// These two have an entry for each class of names.
    keeps_attribute: Vec<bool>,
    children: Vec<u32>,
}

#[derive(Clone)]
pub struct Automaton<'a> {
    reach: &'a Reach,
    /// Each local name of the query is a class, and all other names are the class after these.
    locals: Vec<&'a str>,
    /// The reader's numbers of names lead to their classes.
    classes: Vec<u32>,
    states: Vec<State>,
    known: HashMap<(Need, FixedBitSet), u32>,
    pub document: u32,
}

impl<'a> Automaton<'a> {
    pub fn new(reach: &'a Reach) -> Self {
        let named = reach.places.iter().filter_map(|place| match &place.test {
            Test::Element(locals) | Test::Attribute(locals) => locals.as_ref(),
            _ => None,
        });
        let mut locals: Vec<&str> = named.flatten().map(String::as_str).collect();
        locals.sort_unstable();
        locals.dedup();
        let mut automaton = Self {
            reach,
            locals,
            classes: Vec::new(),
            states: Vec::new(),
            known: HashMap::default(),
            document: EVERYTHING,
        };
        let none = FixedBitSet::with_capacity(reach.places.len());
        automaton.state_for(Need::Subtree, none.clone());
        automaton.document = automaton.state_at(&[DOCUMENT], none);
        automaton
    }

    #[inline(always)]
    pub fn state(&self, id: u32) -> &State {
        &self.states[id as usize]
    }

    #[inline(always)]
    pub fn child(&mut self, parent: u32, name: Name<'_>) -> u32 {
        let class = self.class(name);
        match self.state(parent).children[class] {
            UNKNOWN => self.find_child(parent, class),
            child => child,
        }
    }

    #[inline(always)]
    pub fn keeps_attribute(&mut self, owner: u32, name: Name<'_>) -> bool {
        let class = self.class(name);
        self.state(owner).keeps_attribute[class]
    }

    #[inline(always)]
    fn class(&mut self, name: Name<'_>) -> usize {
        match name
            .number
            .and_then(|number| self.classes.get(usize::from(number)))
        {
            Some(&class) if class != UNKNOWN => class as usize,
            _ => self.find_class(name),
        }
    }

    fn find_class(&mut self, name: Name<'_>) -> usize {
        let local = name.text.rsplit(':').next().unwrap_or_default();
        let class = (self.locals.binary_search(&local)).unwrap_or(self.locals.len());
        if let Some(number) = name.number.map(usize::from) {
            (self.classes).resize(self.classes.len().max(number + 1), UNKNOWN);
            self.classes[number] = class as u32;
        }
        class
    }

    fn has_class(&self, locals: &Locals, class: usize) -> bool {
        let is_local = |wanted: &String| self.locals.get(class) == Some(&wanted.as_str());
        (locals.as_ref()).is_none_or(|locals| locals.iter().any(is_local))
    }

    #[cold]
    fn find_child(&mut self, parent: u32, class: usize) -> u32 {
        let (places, candidates) = (&self.reach.places, &self.state(parent).candidates);
        let passes = |&id: &usize| match &places[id].test {
            Test::Element(locals) => self.has_class(locals, class),
            test => *test == Test::Any,
        };
        let matched: Vec<usize> = candidates.ones().filter(passes).collect();
        let mut inherited = FixedBitSet::with_capacity(places.len());
        inherited.extend(candidates.ones().filter(|&id| places[id].descends));
        let child = self.state_at(&matched, inherited);
        self.states[parent as usize].children[class] = child;
        child
    }

    /// The state of a node that is at the `matched` places, below which others may lie too.
    fn state_at(&mut self, matched: &[usize], mut candidates: FixedBitSet) -> u32 {
        let places = &self.reach.places;
        let follows = |&id: &usize| places[id].from.iter().any(|from| matched.contains(from));
        candidates.extend((0..places.len()).filter(follows));
        match matched.iter().map(|&id| places[id].need).max() {
            Some(Need::Subtree) => EVERYTHING,
            need => self.state_for(need.unwrap_or_default(), candidates),
        }
    }

    fn state_for(&mut self, need: Need, candidates: FixedBitSet) -> u32 {
        let key = (need, candidates);
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        if self.states.len() == MAX_STATES {
            return EVERYTHING;
        }
        let places = || key.1.ones().map(|id| &self.reach.places[id]);
        let needed = || places().filter(|place| place.need >= Need::Node);
        let keeps_attribute = |class: usize| {
            needed().any(|place| matches!(&place.test, Test::Attribute(locals) if self.has_class(locals, class)))
        };
        let state = State {
            need,
            keeps_leaves: needed().any(|place| matches!(place.test, Test::Leaf | Test::Any)),
            is_barren: key.1.is_clear(),
            candidates: key.1.clone(),
            keeps_attribute: (0..=self.locals.len()).map(keeps_attribute).collect(),
            children: vec![UNKNOWN; self.locals.len() + 1],
        };
        self.states.push(state);
        *self
            .known
            .entry(key)
            .or_insert(self.states.len() as u32 - 1)
    }
}
