use pemm::testing::random_program;
use pemm::{Options, Place, Profile, TrackOptions, Tracking, Upset};
use serde_json::{from_str, to_string};

#[test]
fn profiles_and_journeys_read_back() {
    let program = random_program(1, 200, true).program();
    let profile = pemm::profile(&program, &Options::default()).unwrap();
    assert_eq!(from_str::<Profile>(&to_string(&profile).unwrap()).unwrap(), profile);

    let tokens: Vec<_> = (1..32).map(|index| Upset::new(Place::Register(index), !0, 80)).collect();
    let tracking = pemm::track(&program, &tokens, &TrackOptions::default()).unwrap();
    assert!(tracking.journeys.iter().any(|journey| !journey.masked_by.is_empty()));
    let read: Tracking = from_str(&to_string(&tracking).unwrap()).unwrap();
    assert_eq!(format!("{read:?}"), format!("{tracking:?}"));
    assert_eq!(read.run.stdout, tracking.run.stdout);
}
