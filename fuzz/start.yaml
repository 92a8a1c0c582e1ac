server: { timeout: { action: 1m30s, response: 2.5s, acceptable: 5s }, max_continue_error_ratio: 0.2 }
game:
  agent_count: 5
  max_day: -1
  vote_visibility: false
  talk: &talk
    duration: 10s
    max_count: { per_agent: 4, per_day: 20 }
    max_length: { count_in_word: false, count_spaces: true, per_talk: -1, mention_length: 50, per_agent: -1, base_length: 50 }
    max_skip: 0
  whisper: { <<: *talk, max_skip: 1 }
  vote: { max_count: 1, allow_self_vote: true }
  attack_vote: { max_count: 1, allow_self_vote: true, allow_no_target: false }
logic:
  day_phases: [{ name: talk, actions: [talk], only_day: 0 }]
  night_phases: [{ name: night, actions: [execution, divine, whisper, guard, attack], except_day: 0 }]
  roles: { 5: { WEREWOLF: 1, POSSESSED: 1, SEER: 1, VILLAGER: 2 } }
custom_profile:
  enable: true
  profile_encoding: { age: Age }
  profiles: [&first { name: A, age: 9 }, { <<: [*first], name: B }, { name: C }, { name: D }, { name: E }]
