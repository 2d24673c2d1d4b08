//! The suite's typed statements.

use cannery::model::count;
use cannery::prelude::*;

use super::only;
use crate::kitchen::*;

pub(super) async fn rows(db: &impl Client) {
    let (fields, place) = (Task::FIELDS, |city: &str| Place {
        city: city.into(),
        floor: None,
    });
    let urgent = Task::create()
        .place(place("Oslo"))
        .priority(Priority::High)
        .tags(vec!["red".to_owned()])
        .assignee(1);
    let (plain, urgent) = ok!(db.run((
        Task::create()
            .place(place("Bern"))
            .style(AsJson(Style::default())),
        urgent
    )));
    assert_eq!(
        (
            plain.priority,
            &plain.state,
            plain.version,
            plain.id < urgent.id
        ),
        (Priority::Medium, &State::Open, 1, true)
    );
    assert_eq!(ok!(db.run(Task::get(urgent.id))).as_ref(), Some(&urgent));
    assert_eq!(
        ok!(db.run(
            Task::filter(
                fields
                    .tags()
                    .contains("red")
                    .and(fields.priority().gt(Priority::Medium))
            )
            .count()
        )),
        1
    );
    assert_eq!(
        ok!(db.run(
            Task::all()
                .order_by(fields.priority().desc())
                .select((fields.place().city(), fields.priority()))
                .first()
        )),
        Some(("Oslo".into(), Priority::High))
    );

    let blocked = State::Blocked {
        reason: "rain".into(),
    };
    let saved = ok!(db.run(
        Task {
            state: blocked.clone(),
            ..plain.clone()
        }
        .save()
    ));
    assert_eq!((saved.version, saved.created_at), (2, plain.created_at));
    refused!(
        db.run(plain.clone().save()),
        DbmsError::Query(QueryError::VersionConflict { .. })
    );
    refused!(
        db.run(plain.delete()),
        DbmsError::Query(QueryError::VersionConflict { .. })
    );
    assert_eq!(
        ok!(db.run(
            Task::filter(fields.state().blocked_reason().eq("rain"))
                .update([fields.place().floor().set(3)])
        )),
        1
    );

    // The generated endpoints carry the same fields as their own Candid types.
    let patch = TaskUpdateRequest::builder()
        .set_priority(Priority::Low)
        .filter(fields.state().is_blocked())
        .build();
    assert_eq!(ok!(db.update::<Task>("tasks", patch, None)), 1);
    let record = ok!(db.page::<Task>(
        "tasks",
        only(fields.id().eq(saved.id).into()),
        PageAt::First,
        None
    ))
    .items
    .remove(0);
    assert_eq!(
        (record.state, record.priority, record.place),
        (
            Some(blocked),
            Some(Priority::Low),
            Some(Place {
                floor: Some(3),
                ..place("Bern")
            })
        )
    );
    let copy = TaskInsertRequest {
        id: None,
        ..urgent.into()
    };
    assert!(ok!(db.upsert::<Task>("tasks", copy, None)) > saved.id);
}

pub(super) async fn relations(db: &impl Client) {
    let like = |user: u32, post: u32| Like::create().user(user).post(post);
    ok!(db.run(vec![like(1, 3), like(2, 1), like(2, 3)]));
    assert!(ok!(db.run(Like::get((2, 3)))).is_some());
    assert_eq!(
        ok!(db.run(User::get_by_email("user2@example.com"))).map(|user| user.id),
        Some(Uint32(2))
    );

    let (author, liked) = (
        Post::FIELDS.author(),
        Like::FIELDS.user().children().through(
            Like::FIELDS
                .post()
                .parent()
                .with(Post::FIELDS.author().parent()),
        ),
    );
    let users = ok!(db.run(
        User::all()
            .limit(3)
            .with(author.children().order_by(Post::FIELDS.score().desc()))
            .with(liked)
    ));
    type Liked = Vec<(Post, User)>;
    let summary = |((user, posts), liked): &((User, Vec<Post>), Liked)| {
        (
            user.id.0,
            posts.iter().map(|post| post.id.0).collect(),
            liked
                .iter()
                .map(|(post, author)| (post.id.0, author.id.0))
                .collect(),
        )
    };
    assert_eq!(
        users.iter().map(summary).collect::<Vec<_>>(),
        [
            (1, vec![2, 1], vec![(3, 2)]),
            (2, vec![3], vec![(1, 1), (3, 2)]),
            (3, vec![], vec![])
        ]
    );

    let by_second = Post::filter(author.parent().any(User::FIELDS.name().eq("user2")))
        .select(Post::FIELDS.id());
    let silent = User::filter(author.children().any(Post::FIELDS.score().gt(0)).not());
    let per_author = Post::all().group_by(author, (count(), Post::FIELDS.score().sum()));
    let (ids, silent, per_author, page) = ok!(db.run((
        by_second,
        silent.clone().count(),
        per_author,
        silent.limit(2).page(PageAt::First)
    )));
    assert_eq!(
        (ids, silent, page.items.len(), page.next.is_some()),
        (vec![Uint32(3)], 3, 2, true)
    );
    assert_eq!(
        per_author,
        [
            (Uint32(1), (2, Some(30.0.into()))),
            (Uint32(2), (1, Some(30.0.into())))
        ]
    );
}

pub(super) async fn expressions(db: &impl Client) {
    let field = User::FIELDS;
    let own = || User::filter(field.id().between(9000, 9004));
    ok!(db.insert_many::<User>("users", (9000..9005).map(user).collect(), None));
    let mut renumber = own()
        .update_in_steps([field.age().set(field.id() % 2)])
        .rows_per_call(2);
    assert_eq!(ok!(db.run_to_end(&mut renumber)), 5);

    let commonest = own()
        .groups(field.age() + 1, count())
        .order_by(count().desc());
    assert_eq!(
        ok!(db.run(commonest.limit(1).page(PageAt::First))).items,
        [(1, 3)]
    );
    assert_eq!(
        ok!(db.run(
            own()
                .order_by(field.id().desc())
                .limit(1)
                .delete(DeleteBehavior::Restrict)
        )),
        1
    );
    assert_eq!(ok!(db.run(own().select(field.id() - 9000))), [0, 1, 2, 3]);
    assert_eq!(
        ok!(db.run_to_end(&mut own().delete_in_steps(DeleteBehavior::Cascade))),
        4
    );
}
