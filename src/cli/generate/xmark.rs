//! An auction site with the element structure and the proportions of the XMark benchmark.

use std::io::{self, Write};

use super::dice::Dice;
use super::prose::Prose;
use super::scaled;
use super::words::Words;
use super::xml::Xml;

/// Each region's items at scale 1.
const REGIONS: [(&str, u32); 6] = [
    ("africa", 550),
    ("asia", 2_000),
    ("australia", 2_200),
    ("europe", 6_000),
    ("namerica", 10_000),
    ("samerica", 1_000),
];
/// The paper's query XM2 asks for this category, so it exists at every scale.
const QUERIED_CATEGORY: u32 = 52;
const HOME_COUNTRY: &str = "United States";
const COUNTRIES: &[&str] = &[
    "Argentina",
    "Canada",
    "Egypt",
    "Finland",
    "Ghana",
    "India",
    "Japan",
    "Kenya",
    "Mexico",
    "New Zealand",
    "Peru",
    "Portugal",
];
const PAYMENTS: [&str; 4] = ["Money order", "Creditcard", "Personal Check", "Cash"];
const SHIPPING: [&str; 4] = [
    "Sent by post within the country",
    "Sent abroad on request",
    "The buyer bears the cost of delivery",
    "Ask the seller about insurance",
];
const EDUCATION: [&str; 4] = ["High School", "College", "Graduate School", "Other"];

pub fn write(scale: f64, seed: u64, out: &mut dyn Write) -> io::Result<()> {
    let regions = REGIONS.map(|(name, items)| (name, scaled(items, scale)));
    let mut site = Site {
        xml: Xml::new(out),
        dice: Dice::new(seed),
        words: Words::new(),
        items: regions.iter().map(|(_, items)| items).sum(),
        categories: scaled(1_000, scale).max(QUERIED_CATEGORY + 1),
        people: scaled(25_500, scale),
        open_auctions: scaled(12_000, scale),
    };
    site.xml.open("site");
    site.xml.open("regions");
    let mut first_id = 0;
    for (name, items) in regions {
        site.section(name, items, |site, index| site.item(first_id + index))?;
        first_id += items;
    }
    site.xml.close("regions");
    site.section("categories", site.categories, Site::category)?;
    site.section("catgraph", site.categories, |site, _| site.edge())?;
    site.section("people", site.people, Site::person)?;
    site.section("open_auctions", site.open_auctions, Site::open_auction)?;
    site.section(
        "closed_auctions",
        scaled(9_750, scale),
        Site::closed_auction,
    )?;
    site.xml.close("site");
    site.xml.finish()
}

struct Site<'out> {
    xml: Xml<'out>,
    dice: Dice,
    words: Words,
    items: u32,
    categories: u32,
    people: u32,
    open_auctions: u32,
}

impl<'out> Site<'out> {
    fn section(
        &mut self,
        name: &str,
        count: u32,
        record: impl Fn(&mut Self, u32),
    ) -> io::Result<()> {
        self.xml.open(name);
        for index in 0..count {
            record(self, index);
            self.xml.spill()?;
        }
        self.xml.close(name);
        Ok(())
    }

    fn item(&mut self, id: u32) {
        // The first item is a hit for the paper's selective queries, whatever the seed.
        let planted = id == 0;
        let featured = if self.dice.percent(10) {
            " featured=\"yes\""
        } else {
            ""
        };
        self.xml
            .open(format_args!("item id=\"item{id}\"{featured}"));
        let location = if planted {
            HOME_COUNTRY
        } else {
            self.country()
        };
        self.xml.leaf("location", location);
        self.quantity();
        let name = self.words.phrase(&mut self.dice, 1, 4) + " ";
        self.xml.leaf("name", &name);
        let payment = self.some_of(&PAYMENTS);
        self.xml
            .leaf("payment", if planted { "Creditcard" } else { &payment });
        let mention = (planted || self.dice.below(250) == 0).then_some(name.as_str());
        Prose {
            mention,
            ..self.prose()
        }
        .description(planted);
        let shipping = self.some_of(&SHIPPING);
        self.xml.leaf("shipping", shipping);
        if planted {
            self.reference("incategory", "category", QUERIED_CATEGORY);
        }
        for _ in 0..=self.dice.around(3).min(9) {
            self.any_reference("incategory", "category", self.categories);
        }
        self.xml.open("mailbox");
        for _ in 0..self.dice.around(1) {
            self.mail();
        }
        self.xml.close("mailbox");
        self.xml.close("item");
    }

    fn mail(&mut self) {
        self.xml.open("mail");
        for role in ["from", "to"] {
            let [given, family, host] = self.identity();
            self.xml.leaf(
                role,
                format_args!("{given} {family} mailto:{family}@{host}"),
            );
        }
        self.date("date");
        self.prose().text();
        self.xml.close("mail");
    }

    fn category(&mut self, id: u32) {
        self.xml.open(format_args!("category id=\"category{id}\""));
        self.xml
            .leaf("name", self.words.phrase(&mut self.dice, 1, 4) + " ");
        self.prose().description(false);
        self.xml.close("category");
    }

    fn edge(&mut self) {
        let [from, to] = [self.categories; 2].map(|count| self.dice.below(count));
        self.xml.empty(format_args!(
            "edge from=\"category{from}\" to=\"category{to}\""
        ));
    }

    fn person(&mut self, id: u32) {
        self.xml.open(format_args!("person id=\"person{id}\""));
        let [given, family, host] = self.identity();
        self.xml.leaf("name", format_args!("{given} {family}"));
        self.xml
            .leaf("emailaddress", format_args!("mailto:{family}@{host}"));
        if self.dice.percent(50) {
            let [country, area, line] =
                [99, 999, 99_999_999].map(|most| self.dice.between(1, most));
            self.xml
                .leaf("phone", format_args!("+{country} ({area}) {line}"));
        }
        if self.dice.percent(50) {
            self.address();
        }
        if self.dice.percent(50) {
            self.xml
                .leaf("homepage", format_args!("http://{host}/~{family}"));
        }
        if self.dice.percent(50) {
            let groups = [(); 4].map(|()| self.dice.between(1_000, 9_999).to_string());
            self.xml.leaf("creditcard", groups.join(" "));
        }
        if self.dice.percent(50) {
            self.profile();
        }
        if self.dice.percent(50) {
            self.xml.open("watches");
            for _ in 0..self.dice.around(4) {
                self.any_reference("watch", "open_auction", self.open_auctions);
            }
            self.xml.close("watches");
        }
        self.xml.close("person");
    }

    fn address(&mut self) {
        self.xml.open("address");
        let (number, street) = (self.dice.between(1, 100), self.words.name(&mut self.dice));
        self.xml
            .leaf("street", format_args!("{number} {street} St"));
        self.xml.leaf("city", self.words.name(&mut self.dice));
        let country = self.country();
        self.xml.leaf("country", country);
        if self.dice.percent(50) {
            self.xml.leaf("province", self.words.name(&mut self.dice));
        }
        self.xml.leaf("zipcode", self.dice.between(1, 99));
        self.xml.close("address");
    }

    fn profile(&mut self) {
        let income = money(self.dice.between(900_000, 9_000_000));
        self.xml.open(format_args!("profile income=\"{income}\""));
        for _ in 0..self.dice.around(3) {
            self.any_reference("interest", "category", self.categories);
        }
        if self.dice.percent(50) {
            self.xml.leaf("education", self.dice.pick(&EDUCATION));
        }
        if self.dice.percent(50) {
            self.xml.leaf("gender", self.dice.pick(&["female", "male"]));
        }
        self.xml.leaf("business", self.dice.pick(&["Yes", "No"]));
        if self.dice.percent(50) {
            self.xml.leaf("age", 18 + self.dice.around(14).min(70));
        }
        self.xml.close("profile");
    }

    fn open_auction(&mut self, id: u32) {
        self.xml
            .open(format_args!("open_auction id=\"open_auction{id}\""));
        let mut cents = self.price();
        self.xml.leaf("initial", money(cents));
        if self.dice.percent(50) {
            let reserve = cents + self.price();
            self.xml.leaf("reserve", money(reserve));
        }
        // The first auction has a bid, whatever the seed.
        for _ in 0..self.dice.around(5).max(u32::from(id == 0)) {
            cents += self.bidder();
        }
        self.xml.leaf("current", money(cents));
        if self.dice.percent(50) {
            self.xml.leaf("privacy", self.dice.pick(&["Yes", "No"]));
        }
        self.reference("itemref", "item", id % self.items);
        self.any_reference("seller", "person", self.people);
        self.annotation();
        self.terms();
        self.xml.open("interval");
        self.date("start");
        self.date("end");
        self.xml.close("interval");
        self.xml.close("open_auction");
    }

    /// Writes a bid, and gives its increase in cents.
    fn bidder(&mut self) -> u32 {
        self.xml.open("bidder");
        self.date("date");
        let [hour, minute, second] = [24, 60, 60].map(|bound| self.dice.below(bound));
        self.xml
            .leaf("time", format_args!("{hour:02}:{minute:02}:{second:02}"));
        self.any_reference("personref", "person", self.people);
        let increase = 150 * (1 + self.dice.around(9));
        self.xml.leaf("increase", money(increase));
        self.xml.close("bidder");
        increase
    }

    fn closed_auction(&mut self, index: u32) {
        self.xml.open("closed_auction");
        self.any_reference("seller", "person", self.people);
        self.any_reference("buyer", "person", self.people);
        self.reference("itemref", "item", (self.open_auctions + index) % self.items);
        let price = self.price();
        self.xml.leaf("price", money(price));
        self.date("date");
        self.terms();
        self.annotation();
        self.xml.close("closed_auction");
    }

    fn annotation(&mut self) {
        self.xml.open("annotation");
        self.any_reference("author", "person", self.people);
        self.prose().description(false);
        self.xml.leaf("happiness", self.dice.between(1, 10));
        self.xml.close("annotation");
    }

    fn terms(&mut self) {
        let several = self.quantity() > 1;
        let dutch = if several && self.dice.percent(50) {
            ", Dutch"
        } else {
            ""
        };
        let kind = self.dice.pick(&["Regular", "Featured"]);
        self.xml.leaf("type", format_args!("{kind}{dutch}"));
    }

    fn quantity(&mut self) -> u32 {
        let mut quantity = 1;
        while self.dice.percent(8) {
            quantity += 1;
        }
        self.xml.leaf("quantity", quantity);
        quantity
    }

    fn date(&mut self, name: &str) {
        let [month, day] = [12, 28].map(|last| self.dice.between(1, last));
        let year = self.dice.between(1998, 2001);
        self.xml
            .leaf(name, format_args!("{month:02}/{day:02}/{year}"));
    }

    fn reference(&mut self, name: &str, kind: &str, id: u32) {
        self.xml.empty(format_args!("{name} {kind}=\"{kind}{id}\""));
    }

    fn any_reference(&mut self, name: &str, kind: &str, count: u32) {
        let id = self.dice.below(count);
        self.reference(name, kind, id);
    }

    fn prose(&mut self) -> Prose<'_, 'out> {
        Prose {
            xml: &mut self.xml,
            dice: &mut self.dice,
            words: &self.words,
            mention: None,
        }
    }

    /// A given name, a family name and a host.
    fn identity(&mut self) -> [String; 3] {
        let [given, family] = [(); 2].map(|()| self.words.name(&mut self.dice));
        [
            given,
            family,
            format!("{}.example", self.words.word(&mut self.dice)),
        ]
    }

    fn country(&mut self) -> &'static str {
        if self.dice.percent(75) {
            return HOME_COUNTRY;
        }
        self.dice.pick::<&str>(COUNTRIES)
    }

    fn price(&mut self) -> u32 {
        1_000 * self.dice.around(10) + self.dice.between(1, 999)
    }

    fn some_of(&mut self, choices: &[&str]) -> String {
        let chosen = choices.iter().copied().filter(|_| self.dice.percent(50));
        Vec::from_iter(chosen).join(", ")
    }
}

fn money(cents: u32) -> String {
    format!("{}.{:02}", cents / 100, cents % 100)
}
