//! The coordinator's and the workers' set phrases in Japanese: reasons, refusals, and the actions of the audit trail.

pub fn in_japanese(english: &str) -> Option<&'static str> {
    Some(match english {
        "it names nobody" => "対象の指定がありません",
        "there is no such seat" => "その席はありません",
        "it names itself" => "自分を指定しています",
        "that player is dead" => "そのプレイヤーは死亡しています",
        "that player is a werewolf" => "そのプレイヤーは人狼です",
        "that player is not in the runoff" => "決選投票の候補ではありません",
        "it came too late" => "制限時間を超えました",
        "it is not valid" => "形式が正しくありません",
        "replaced at random" => "無作為に置き換え",
        "dropped" => "無効",
        "counted as Skip" => "Skip として扱い",
        "It plays in the next stage." => "次のステージから出場します。",
        "It plays once a bundle has passed." => "提出物がチェックに合格すると出場できます。",
        "It had no checked bundle." => "チェック済みの提出物がありませんでした。",
        "create" => "作成",
        "import" => "取り込み",
        "register" => "登録",
        "submit" => "提出",
        "check again" => "再チェック",
        "hand in" => "資料の提出",
        "invite" => "招待コードの発行",
        "close invitation" => "招待の終了",
        "update" => "設定の変更",
        "delete" => "削除",
        "void worker" => "ワーカーの無効化",
        "bench" => "出場停止",
        "start" => "開始",
        "run to end" => "最後まで実行",
        "open" => "ステージ開始",
        "close" => "ステージ終了",
        "pause" => "一時停止",
        "resume" => "再開",
        "freeze" => "提出の締切",
        "unfreeze" => "提出の再開",
        "practice" => "練習",
        "cancel practice" => "練習の中止",
        "self play" => "自己対戦の受付",
        "end self play" => "自己対戦の終了",
        "disqualify" => "失格",
        "reinstate" => "復帰",
        "withdraw" => "棄権",
        "refuse" => "却下",
        "rename" => "名前の変更",
        "delete entrant" => "チームの削除",
        "unrank" => "順位の対象外",
        "rank" => "順位の対象",
        "open judging" => "審査の開始",
        "close judging" => "審査の終了",
        "reopen judging" => "審査の再開",
        "publish judging" => "審査結果の公開",
        "unpublish judging" => "審査結果の非公開",
        "delete judging" => "審査の削除",
        "add judge" => "審査員の追加",
        "remove judge" => "審査員の削除",
        "hold replays" => "リプレイの非公開",
        "release replays" => "リプレイの公開",
        "describe" => "説明の変更",
        "announce" => "お知らせの掲載",
        "remove announcement" => "お知らせの削除",
        "add download" => "ファイルの追加",
        "remove download" => "ファイルの削除",
        "qualifier" => "予選",
        "finals" => "決勝",
        "there is no such page" => "そのページはありません",
        "there is no such download" => "そのファイルはありません",
        "there is no such counted game" => "その試合はありません",
        "this needs a token" => "トークンが必要です",
        "choose a file that is not empty" => "空でないファイルを選んでください",
        "the announcement is empty" => "お知らせが空です",
        "give a name, or a CSV file" => "チーム名かCSVファイルを指定してください",
        "choose a zip, a jar or a tar that is not empty" => "空でない zip・jar・tar を選んでください",
        "it has no code of its own that can be compared" => "比較できる独自のコードがありません",
        "this form is not from your present session; reload its page and send it again" => {
            "このフォームは古くなっています。ページを再読み込みして、もう一度送信してください"
        }
        "a practice game is only for those who played in it" => "練習試合は、出場したチームだけが見られます",
        "the organizer keeps this stage's games back until they have been judged" => {
            "このステージの試合は、審査が終わるまで非公開です"
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use rpc::control_request::Action;

    #[test]
    fn every_action_of_an_organizer_has_its_japanese() {
        for action in (1..).map_while(|number| Action::try_from(number).ok()) {
            let english = action.as_str_name().trim_start_matches("ACTION_").to_lowercase().replace('_', " ");
            assert!(super::in_japanese(&english).is_some(), "{english}");
        }
    }
}
