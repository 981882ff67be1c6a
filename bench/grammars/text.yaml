# The texts that patterns scan. <name> stands for one of that symbol's alternatives, and <Name>
# capitalises it. A list holds phrases, equally likely; a string holds words, the first most likely.

prose:
  - "<Sentence> <Sentence> <Sentence>\n\n"
  - "<Sentence> <Sentence> <Sentence> <Sentence> <Sentence>\n\n"
  - "<Sentence> <Sentence> <Sentence> <Sentence>\n\n"
  - "Hi <person>,\n\n<Request> <Sentence> <Request>\n\n"
  - "<Request> <Sentence> <Sentence>\n\n"
  - "## <Adjective> <nouns>\n\n- <Verb> <thing>\n- <Verb> <thing> <where>\n- <Clause>\n\n"
sentence:
  - <clause>.
  - <clause> <where>.
  - <clause>, <conjunction> <clause>.
  - <opener>, <clause> <when>.
  - <subordinator> <clause>, <subject> <modal> <verb> <thing> <where>.
  - <subject> <said> that <clause>, <conjunction> it is not <adjective> enough to <verb> <thing>.
  - there are <amount> <nouns> <where>, most of which have been <verbed> <when>.
  - <thing> (<amount> <nouns> in all) was <adverb> <verbed> by <person> <when>.
  - '"<Clause>," <person> <said>.'
  - it would be <adjective> to <verb> <thing> without <thing>; <clause>.
  - this is one of the more <adjective> <nouns> that we have <verbed> so far.
  - <request>
request:
  - could you <verb> <thing> and tell me how it <modal> <verb> our <nouns>?
  - please <verb> <thing> <when>, and let me know if <clause>.
  - what is the best way to <verb> <thing> <where>?
  - I'd like you to <verb> <thing> as if it were for <thing>.
  - write a <adjective> <noun> about <thing>, with no more than <amount> <nouns>.
  - do you know why <clause>?
  - don't <verb> any of the <nouns> until <clause>.
  - can you help me <verb> my <noun>? I am not sure what <thing> should do.
clause:
  - <subject> <verbed> <thing>
  - <subject> <modal> <verb> <thing>
  - <subject> <adverb> <verbed> <thing> <preposition> <thing>
  - <thing> is <adjective>
  - the <nouns> are <adverb> <adjective>
  - <thing> has been <verbed> <preposition> <thing>
  - <subject> did not want to <verb> <thing>
subject: [we, I, you, they, she, he, <person>, <person> and <person>, <thing>, <thing>]
thing:
  - the <noun>
  - the <adjective> <noun>
  - <determiner> <noun>
  - <determiner> <adjective> <noun>
  - the <noun> of the <noun>
  - <determiner> <noun> <noun>
  - <adjective> <nouns>
  - all the <nouns>
where: [<preposition> <thing>, <preposition> <thing>, in <city>, at the <city> <noun>]
when:
  - on <weekday>
  - last <weekday>
  - in <month> 20<digit><digit>
  - by <month> <figure>
  - at <figure>:<figure>0 pm
  - after <thing>
  - this morning
  - over the past <amount> weeks
amount: [two, three, five, a few, several, <figure>, <figure><digit>, "<figure>,<digit>00"]
opener:
  [
    however,
    meanwhile,
    for example,
    in the end,
    as a result,
    of course,
    at first,
    in short,
    on the other hand,
    to be honest,
    even so,
    from now on,
    as far as I can tell,
    in other words,
  ]
determiner: your this our their that each my its another every his her no any
preposition: in for with on from at by about into through after under between without near across
  during against before behind beyond toward around above
conjunction: and but so because while although yet whereas unless
subordinator: if when once since although before after whenever
modal: will can should would could must may might cannot won't
said: said wrote thought noted explained agreed felt argued heard admitted
adverb: also now just still never often already only really always quickly usually finally nearly
  probably simply slowly carefully rarely completely recently largely fairly barely directly gently
  openly partly quietly roughly safely seldom sharply steadily suddenly thoroughly unusually widely
verb: use make check see review find change keep show send read update follow explain start help
  run open write build list describe move include set share create compare plan test answer print
  choose finish prepare fix measure bring avoid consider summarize translate visit replace improve
  return remove collect arrange borrow carry clean confirm cook copy count cover deliver design
  discuss divide draw earn edit enjoy estimate expand forget gather handle hire ignore imagine
  inspect invite join learn mention notice offer organize pack paint postpone protect publish
  recommend reduce rent repair repeat reserve respond schedule sell sign simplify sketch solve
  sort store study suggest support teach track trim understand verify wash watch weigh wrap
verbed: used made checked reviewed found changed kept sent read updated followed explained started
  opened built listed described moved included shared created compared planned tested answered
  printed finished prepared fixed measured brought avoided considered visited replaced improved
  returned removed collected accepted admired announced approved arranged borrowed bought cancelled
  carried caught cleaned closed completed confirmed cooked counted covered crossed delayed delivered
  designed discovered discussed doubled dropped edited enjoyed estimated examined expected filled
  gathered handled heard held hired ignored inspected introduced invited joined left lost mentioned
  missed needed noticed offered ordered organized packed painted postponed praised published
  questioned raised reached received recorded reduced rejected remembered rented repaired requested
  restored saved signed sold solved studied suggested taught tracked understood watched welcomed
adjective: new good first last other small large important different previous next long early full
  main public local recent simple clear original current real free short common final available
  difficult useful private open special internal annual ancient awkward bitter blue brief bright
  broad busy calm careful cheap cold comfortable complete cosy crowded curious daily dark deep
  delicate detailed dry eager easy elegant empty expensive fair familiar famous financial flat
  formal fragile fresh friendly generous gentle green healthy heavy hidden honest huge informal
  late legal light loud medical mild modern modest monthly narrow natural necessary noisy normal
  northern obvious odd ordinary patient plain pleasant polite popular practical quiet rare
  reasonable regular reliable remote rough rural safe seasonal secure serious sharp shallow slow
  smooth soft southern spare steep strange strict sturdy sudden sweet tall technical thin tidy
  typical unusual urban valuable warm weekly wide wild wooden young
noun: team report time system project customer plan question work day meeting file message list
  problem company user information order result process number service group model account week
  example story data answer document price email family school city program market policy role
  budget office page product request schedule design review tool guide note summary address agenda
  airport apartment article assistant audience author bakery balance bank basket battery beach
  bicycle board book border bottle branch breakfast bridge brother building cabin calendar camera
  campaign candidate canal carpet castle ceiling chapter character chart chef child church classroom
  climate clinic coach coast coffee colleague college committee concert content context contract
  conversation corner council country course court cousin crop culture curtain debate delivery
  department dentist desert desk developer diagram dinner discount draft driver economy editor
  election engine engineer entrance essay evening exam exercise experiment farm fence ferry festival
  field film flight floor folder forecast forest fountain friend furniture gallery game garage
  garden glacier government grant guest habit harbor harvest highway history holiday hospital hotel
  idea industry insurance interview invoice island jacket journal journey kitchen label laboratory
  ladder lake landlord language laptop lawyer lecture lesson letter library licence loan lunch
  machine magazine manager map meadow medicine member memory menu method mode morning mountain museum
  neighbor network newspaper novel nurse ocean orchard orchestra output oven package painting parent
  park partner passenger path payment pension pharmacy photograph piano picnic platform poem
  population printer professor proposal quarter railway reader receipt recipe region response
  restaurant river road roof room route salary sample science season sentence server shelf shipment
  shop sister software soil song soup speech spreadsheet stadium station storm strategy street
  student supplier survey table task teacher temperature tenant theater theory ticket timetable
  tower town traffic train tunnel umbrella university valley vendor version village volunteer
  warehouse weather website wedding window winter workshop
nouns: people things results changes questions customers details files users steps ideas rules
  numbers documents messages options instructions costs years words problems notes records examples
  settings tools children prices reports students orders requests animals apples articles birds
  books boxes buildings chairs charts cities clothes colors comments conditions countries courses
  dishes drawings employees errors events expenses families farmers features figures flowers friends
  goals guests guidelines houses ingredients items languages lessons letters limits materials
  meetings members methods minutes names neighbors pages parents patients photos plants players
  products readers reasons recipes regions responses roads rooms sales samples shoes skills songs
  sources stories supplies tasks teachers tickets topics trains trees values vegetables visitors
person: Maria James Wei Aisha Tom Priya Elena Omar Hannah Kenji Lucas Fatima Noah Ingrid Diego Amara
  Ravi Sofia Peter Yusuf Chloe Mateo Nadia Daniel Grace Ivan Leila Samuel Tessa Victor
city: London Chicago Berlin Toronto Mumbai Lagos Sydney Lisbon Osaka Denver Nairobi Oslo Lima Dublin
weekday: Monday Friday Tuesday Thursday Wednesday Saturday Sunday
month: March June January October May September April July November February August December
digit: 0 1 2 3 4 5 6 7 8 9
figure: 1 2 3 4 5
hex: ["<digit><digit>", "<digit>a", "b<digit>", "<digit>c", "d<digit>", "<digit>e", "f<digit>", fe]

code:
  - |+
    export async function <verb><Noun>(<noun>Id: string, options: <Noun>Options = {}) {
      // <Sentence>
      const <nouns> = await this.<noun>.<method>({ <key>: <noun>Id, limit: <figure><digit> });
      if (!<noun>?.<key>) throw new Error(`cannot <verb> ${<noun>Id}: <clause>`);
      return <nouns>.filter((item) => item.<key> !== null).map(<verb><Nouns>);
    }

  - |+
    def <verb>_<nouns>(self, <noun>: str, <key>: int = <digit>) -> list[<Noun>]:
        """<Sentence>"""
        for index, <noun> in enumerate(self._<nouns>):
            if <noun>.<key> >= MAX_<constant> and not <adjective>:
                logger.info("<verbed> %d <nouns>", index)
        return sorted(<nouns>, key=lambda row: row["<key>"])

  - |+
    /// <Sentence>
    pub fn <verb>_<noun>(&mut self, <nouns>: &[<Noun>]) -> Result<<Noun>, <Noun>Error> {
        let <adjective> = <nouns>.iter().<method>(|it| it.<key> > 0x<hex>).count();
        self.<noun>.<method>(<key>, <adjective> * <figure>)?;
        Ok(<Noun>::new(self.<key>.clone()))
    }

  - |+
    func (s *<Noun>Store) <Verb><Nouns>(ctx context.Context, <key> int64) error {
    	<nouns>, err := s.<noun>.<Method>(ctx, "/v<figure>/<nouns>/<verb>")
    	if err != nil {
    		return fmt.Errorf("<verb> <noun> %d: %w", <key>, err)
    	}
    	return s.<verb><Noun>(<nouns>[:<figure><digit>])
    }

  - |+
    import { <Noun>, <verb><Nouns> } from "./<nouns>/<noun>.js";
    const DEFAULT_<constant> = <figure>_<digit>00; // <clause>

  - |+
    SELECT a.<key>, COUNT(*) AS <noun>_count FROM <nouns> a
      JOIN <nouns> b ON b.<noun>_id = a.id WHERE b.<key> > <figure><digit> GROUP BY 1;

method: get map find push insert filter load parse update append fetch merge render slice reduce
  format encode resolve validate flush
key: id name type status value count title date size total url index label amount version
  created_at updated_at parent_id offset weight locale currency score rank width height duration
constant: SIZE RETRIES DEPTH TIMEOUT WIDTH ITEMS AGE DELAY

json:
  - |
    {"id":"<hex><hex><hex><hex>-<hex><hex>",<member>,<member>,"<nouns>":[<object>,<object>]}
  - |
    {
      <member>,
      "<noun>": <object>,
      "description": "<Clause> <where>.",
      <member>
    }
  - |
    {"level":"info","time":"<timestamp>","msg":"<verbed> <thing>",<member>,<member>}
object: ["{<member>,<member>}", "{<member>,<member>,<member>}"]
member:
  - '"<key>":<figure><digit><digit>'
  - '"<noun>_<key>":<figure><digit>.<digit><digit>'
  - '"<key>":"<Adjective> <noun>"'
  - '"is_<adjective>":true'
  - '"<noun>":null'
  - '"<verbed>_at":"<timestamp>"'
  - '"tags":["<noun>","<adjective>","<noun>"]'
  - '"author":"<person>"'
  - '"city":"<city>"'
  - '"href":"https://example.com/<nouns>/<figure><digit>?sort=<key>"'
timestamp: ["202<figure>-0<figure>-1<digit>T1<digit>:<figure><digit>:<figure><digit>Z"]

# Words of nine languages, in no grammatical order.
foreign:
  - "<De> <de> <de> <de> <de>, <de> <de> <de> <de> <de> <de>. <De> <de> <de> <de> <de> <de>?\n"
  - "<Fr> <fr> <fr> <fr> <fr> <fr>, <fr> <fr> <fr> <fr>. « <Fr> <fr> <fr> <fr> <fr> <fr> »\n"
  - "<Es> <es> <es> <es> <es> <es>, <es> <es> <es> <es>. ¿<Es> <es> <es> <es> <es> <es>?\n"
  - "<Ru> <ru> <ru> <ru> <ru>, <ru> <ru> <ru> <ru>. <Ru> <ru> — <ru> <ru> <ru> <ru>.\n"
  - "<El> <el> <el> <el> <el> <el>, <el> <el> <el> <el> <el> <el>.\n"
  - "<ar> <ar> <ar> <ar> <ar> <ar>، <ar> <ar> <ar> <ar> <ar> <ar>.\n"
  - "<hi> <hi> <hi> <hi> <hi> <hi>, <hi> <hi> <hi> <hi> <hi>।\n"
  - "<zh><zh><zh><zh><zh><zh>，<zh><zh><zh><zh><zh>。<zh><zh><figure><zh><zh><zh><zh>？\n"
  - "<ja>は<ja>の<ja>を<ja>しました。<ja>と<ja>が<ja>にあるので、<ja>を<ja>してください。\n"
de: der die und in das nicht mit für ist wir auf eine auch über werden können müssen bitte heute
  schon größer Bericht Woche Straße Frühstück Bahnhof Kunden Rechnung Gebäude Prüfung Wetter schön
  später erklären Besprechung Änderung zurück Lieferung gemeinsam Vorschlag Bücher natürlich Küche
fr: de la le et les des un une pour dans est nous avec pas très être déjà après équipe réunion
  rapport semaine marché fenêtre école préparer journée hôtel voyage réponse clients peut-être été
  bibliothèque château aujourd’hui facture problème français numéro forêt cœur dernière médecin
es: de la que el en y los para con una por más está también mañana año informe reunión equipo
  ciudad niños estación después información pequeño película camión jardín pregunta semana viaje
  compañía número rápido música cocina montaña teléfono próximo trabajo biblioteca precio país
ru: и в не на что мы с это для как по уже очень сегодня можно отчёт работа город неделя вопрос
  команда встреча пожалуйста погода книга дорога магазин проверить новый большой письмо решение
  библиотека поезд завтра хорошо объяснить проект время школа семья зима окно цена ответ
el: και το να η της με για είναι από δεν σήμερα ομάδα πόλη εβδομάδα θάλασσα βιβλίο δρόμος καιρός
  ερώτηση σχολείο ταξίδι εργασία μεγάλος καλημέρα σπίτι απάντηση αγορά χρόνος μουσείο
ar: في من على إلى أن هذا مع التي كان اليوم العمل المدينة تقرير فريق كتاب مدرسة اجتماع الطقس سؤال
  جديد كبير السوق رحلة الأسبوع مكتبة طعام شكرا الطريق البيت الوقت مشروع
hi: के है में की और से को का पर यह हम नहीं आज काम शहर किताब बैठक मौसम सवाल नया बड़ा बाज़ार यात्रा
  सप्ताह विद्यालय खाना धन्यवाद रास्ता घर समय परिवार पानी
zh: 的 我们 是 在 了 和 这个 可以 今天 需要 工作 报告 会议 客户 问题 已经 城市 天气 学校 计划 时间
  非常 因为 所以 图书馆 火车 价格 朋友 准备 讨论 明天 市场 项目 结果 餐厅 旅行 检查 完成 公司
ja: 会議 資料 今日 確認 報告 予定 天気 電車 学校 準備 旅行 お客様 図書館 料理 説明 来週 会社 質問
  プロジェクト チーム メール レストラン ホテル 写真 時間 家族 変更 予約 相談 駅
