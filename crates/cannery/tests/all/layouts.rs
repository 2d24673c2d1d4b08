//! Codd's parts-and-projects query, written once and run under three layouts of keys and indexes.

use cannery::prelude::*;

macro_rules! layout {
    ($module:ident, name: [$(#[$name:meta])*], commitment { $($key:tt)* }) => {
        mod $module {
            use super::*;

            #[derive(Debug, Clone, Table)]
            #[table = "parts"]
            struct Part {
                #[primary_key]
                id: u32,
                name: String,
            }

            #[derive(Debug, Clone, Table)]
            #[table = "projects"]
            struct Project {
                #[primary_key]
                id: u32,
                $(#[$name])*
                name: String,
            }

            #[derive(Debug, Clone, Table)]
            #[table = "commitments"]
            struct Commitment {
                $($key)*
                quantity: u32,
            }

            /// The number, name and quantity of each part committed to project "alpha", and the plan.
            pub fn run() -> (Vec<(u32, String, u32)>, String) {
                database!(db, Part = "parts", Project = "projects", Commitment = "commitments");
                for id in 0..20 {
                    db.run(Part::create().id(id).name(format!("part {id}"))).unwrap();
                    db.run(Project::create().id(id).name(if id == 7 { "alpha".into() } else { format!("project {id}") })).unwrap();
                }
                for (part, project) in (0..20).flat_map(|part| [(part, part % 8), (part, 8 + part % 12)]) {
                    db.run(Commitment::create().part(part).project(project).quantity(part * 10 + project)).unwrap();
                }

                let commitment = Commitment::FIELDS;
                let query = Commitment::filter(commitment.project().parent().any(Project::FIELDS.name().eq("alpha")))
                    .order_by(commitment.part().asc())
                    .with(commitment.part().parent());
                let plan = db.explain(Commitment::NAME, query.to_query(), &[]).unwrap();
                let rows = db.run(query).unwrap().into_iter().map(|(commitment, part)| (part.id, part.name, commitment.quantity));
                (rows.collect(), plan)
            }
        }
    };
}

layout!(by_part, name: [], commitment {
    #[primary_key] #[foreign_key(entity = "Part", column = "id")] part: u32,
    #[primary_key] #[foreign_key(entity = "Project", column = "id")] project: u32,
});
layout!(by_project, name: [#[unique]], commitment {
    #[primary_key] #[foreign_key(entity = "Project", column = "id")] project: u32,
    #[primary_key] #[foreign_key(entity = "Part", column = "id")] part: u32,
});
layout!(as_peers, name: [#[index]], commitment {
    #[primary_key] #[autoincrement] id: u32,
    #[unique(group = "pair")] #[foreign_key(entity = "Project", column = "id")] project: u32,
    #[unique(group = "pair")] #[foreign_key(entity = "Part", column = "id")] part: u32,
});

#[test]
fn the_rows_stay_and_the_plan_follows_the_indexes() {
    let (rows, plans): (Vec<_>, Vec<_>) = [by_part::run(), by_project::run(), as_peers::run()]
        .into_iter()
        .unzip();
    for rows in rows {
        assert_eq!(
            rows,
            [(7, "part 7".into(), 77), (15, "part 15".into(), 157)]
        );
    }
    let paths = [
        "index (project)",
        "primary key (project, part)",
        "index (project, part)",
    ];
    assert_eq!(
        plans,
        paths.map(|path| format!("Scan commitments: {path} for project = 7"))
    );
}
