// The server's texts in Russian: events, alarms and reasons. They are stored in English, so each is matched as a whole.
// In the English, {} is any text and is kept, {*} is another phrase, and {#} is a figure with its unit.
// The first phrase that fits is taken, and a text that fits none stays as it is.

const PHRASES = [
  // What stands before or after another phrase.
  ["{} more events in the last hour. The last: {*}", "ещё событий за последний час: {0}. Последнее: {1}"],
  ["acknowledged: {*}", "квитирована: {0}"],
  ["shelved until {}: {*}", "отложена до {0}: {1}"],
  ["taken off the shelf: {*}", "возвращена из отложенных: {0}"],
  ["its time on the shelf is over: {*}", "срок откладывания истёк: {0}"],
  ["{*}. It was: {*}", "{0}. Было: {1}"],
  ["{*}. This affects {*}", "{0}. Затронуты: {1}"],
  ["{*}. Its fallback is substituted in {*}", "{0}. Замещено договорным значением в: {1}"],
  ["{*}. {#} is an open item, for `daq counter` or `daq adjust`", "{0}. {1} требует решения: `daq counter` или `daq adjust`"],
  ["{*}. It stands for the lost time up to {}", "{0}. Это за время без учёта до {1}"],
  ["{*}. This settles the step from {#} to {#}", "{0}. Этим решён вопрос о скачке с {1} до {2}"],
  ["{*}. For up to an hour, further points are only counted", "{0}. Следующие точки до часа только подсчитываются"],
  [
    "{*}. The books have reached {}, and that hour stays open until the clock is past it. Set the clock; or, if it is right, run `daq clock`",
    "{0}. Учёт дошёл до {1}, и этот час не закроется, пока часы его не пройдут. Установите часы, а если они верны, выполните `daq clock`",
  ],
  ["{*}; this ledger goes on from the open file", "{0}; этот архив продолжен из открытого файла"],
  ["{}, {} and {} more", "{0}, {1} и ещё {2}"],

  // Alarms.
  ["back to normal", "возврат в норму"],
  ["now beyond its other limit", "теперь за другим пределом"],
  ["out of service", "на обслуживании"],
  ["nothing is open any more", "нерешённых вопросов больше нет"],
  ["changed or removed in the plant file", "изменена или удалена в файле объекта"],
  ["{} is bad: {*}", "отказ канала {0}: {1}"],
  ["no answer from unit {} on link {} ({*})", "нет ответа от прибора {0} на линии {1} ({2})"],
  ["no answer on link {} ({*})", "нет ответа на линии {0} ({1})"],
  ["no answer from unit {} on link {}", "нет ответа от прибора {0} на линии {1}"],
  ["no answer on link {}", "нет ответа на линии {0}"],
  ["no good reading from unit {} on link {} ({*})", "нет достоверных показаний от прибора {0} на линии {1} ({2})"],
  ["no good reading on link {} ({*})", "нет достоверных показаний на линии {0} ({1})"],
  ["no good reading from unit {} on link {}", "нет достоверных показаний от прибора {0} на линии {1}"],
  ["no good reading on link {}", "нет достоверных показаний на линии {0}"],
  ["{} is at fault: its inputs give no result", "отказ узла {0}: входы не дают результата"],
  ["{} runs on a substituted value", "узел {0} работает на замещённом значении"],
  ["the steam in {} is wet", "влажный пар в узле {0}"],
  ["{} is outside the range of its method", "узел {0} вне диапазона метода"],
  ["a counter of {} made a step that is not booked. `daq items` lists it", "скачок счётчика узла {0} не учтён. См. `daq items`"],
  ["{} is {#}, above {#}", "{0}: {1}, выше {2}"],
  ["{} is {#}, below {#}", "{0}: {1}, ниже {2}"],
  ["{} seems frozen: it has stood at {#} for {#}", "канал {0}, похоже, застыл: значение {1} не меняется {2}"],
  ["{} changed by {#} in {#}, faster than it can", "канал {0} изменился на {1} за {2}, быстрее возможного"],
  ["supply and return of {} disagree: {#} against {#}, where {#} is allowed", "подача и возврат {0} расходятся: {1} и {2} при допуске {3}"],
  ["{} and {} disagree: {#} against {#}, where {#} is allowed", "{0} и {1} расходятся: {2} и {3} при допуске {4}"],
  [
    "supply and return of {} cannot be compared: their uncertainty is not known. Give accuracies, or a tolerance",
    "подачу и возврат {0} нельзя сравнить: нет оценки неопределённости. Укажите точности или допуск",
  ],
  [
    "{} and {} cannot be compared: their uncertainty is not known. Give accuracies, or a tolerance",
    "{0} и {1} нельзя сравнить: нет оценки неопределённости. Укажите точности или допуск",
  ],
  ["the ledger's disk has only {} MB free", "на диске архива свободно только {0} МБ"],
  ["the output {} fails: {*}", "сбой выхода {0}: {1}"],
  ["a signal of this account needs the supplier's attention", "сигнал этого узла требует внимания поставщика"],
  ["this account needs the supplier's attention", "этот узел требует внимания поставщика"],

  // Why a reading is not good.
  ["bad: {*}", "отказ: {0}"],
  ["good again", "снова в норме"],
  ["the device doubts the value, or its signal is at the end of its range", "прибор сомневается в значении, или сигнал на краю диапазона"],
  ["the device gave no usable value", "прибор не дал пригодного значения"],
  ["the last reading is older than max_age", "последнее показание старше max_age"],
  ["no reading", "нет показания"],
  ["not a finite number", "не конечное число"],
  ["the device sent a sentinel", "прибор передал код ошибки"],
  ["outside the channel's range", "вне диапазона канала"],
  ["loop failure: 3.6 mA or less", "отказ токовой петли: 3,6 мА или меньше"],
  ["loop failure: 21 mA or more", "отказ токовой петли: 21 мА или больше"],
  ["the source substitutes this value", "значение замещено источником"],
  ["the server says {}", "сервер сообщает: {0}"],
  ["the instrument has no value (asterisks)", "у прибора нет значения (звёздочки)"],
  ["link {}: {*}", "линия {0}: {1}"],
  ["no answer from the instrument on link {}", "нет ответа от прибора на линии {0}"],
  ["no answer from the server on link {}", "нет ответа от сервера на линии {0}"],
  ["cannot connect to {}: {*}", "не удаётся подключиться к {0}: {1}"],
  ["cannot open {}: {*}", "не удаётся открыть {0}: {1}"],
  ["the connection to {} was lost", "соединение с {0} потеряно"],
  ["no answer", "нет ответа"],

  // The other events.
  ["flowdaq {} started", "flowdaq {0} запущен"],
  ["stopped", "остановлен"],
  ["the last run ended without stopping; its last cycle was at {}", "прошлый запуск оборвался; последний цикл был в {0}"],
  ["the last run ended without stopping", "прошлый запуск оборвался"],
  ["plant file {} is in force", "действует файл объекта {0}"],
  ["signing with the key {}", "подпись ключом {0}"],
  ["earlier entries were signed with the key {}", "прежние записи подписаны ключом {0}"],
  ["(not set) → {}", "(не задано) → {0}"],
  ["{} → (not set)", "{0} → (не задано)"],
  ["in maintenance", "на обслуживании"],
  ["out of maintenance", "обслуживание закончено"],
  ["{} rows of {} and {} more files were replayed", "загружено строк: {0}, из {1} и других файлов ({2})"],
  ["{} rows of {} were replayed", "загружено строк: {0}, из {1}"],
  ["{} to {} recomputed for {}", "перерасчёт с {0} по {1} для {2}"],
  ["raw readings up to {} (cycle {}) were dropped, as retention allows", "исходные показания до {0} (цикл {1}) удалены по сроку хранения"],
  ["more than {} events in an hour; from now they are summed up hourly", "больше {0} событий за час; дальше они сводятся раз в час"],
  ["a wild reading of {#} was passed over; the counter went from {#} to {#}", "выброс {0} пропущен; счётчик прошёл с {1} до {2}"],
  ["the counter went back from {#} to {#}. Nothing is booked until it is past {#}", "счётчик вернулся с {0} на {1}. Учёта нет, пока он не пройдёт {2}"],
  ["the counter was reset: {#}, then {#}. Counting goes on from there", "счётчик сброшен: {0}, затем {1}. Счёт продолжен с этого показания"],
  ["the counter jumped from {#} to {#}. The jump is not booked", "скачок счётчика с {0} до {1}. Он не учтён"],
  [
    "the counter is back on an earlier course: {#}, then {#}. No level is booked twice",
    "счётчик вернулся к прежнему ходу: {0}, затем {1}. Ничто не учтено дважды",
  ],
  [
    "the counter went from {#} to {#} unseen, and may have gone round more than that",
    "счётчик прошёл с {0} до {1} без опроса и мог сделать лишние обороты",
  ],
  [
    "the counter's address or scaling changed. Counting starts afresh from its next reading",
    "адрес или масштаб счётчика изменён. Счёт начнётся заново со следующего показания",
  ],
  ["its step from {#} to {#} stays unexplained", "скачок с {0} до {1} остался необъяснённым"],
  ["its step from {#} to {#} was not booked before the meter was changed", "прирост с {0} до {1} не был учтён до изменения узла"],
  [
    "the counter was replaced at {#} by one at {#}. {#} passed unseen: {*} entered",
    "счётчик с показанием {0} заменён счётчиком с показанием {1}. Без опроса прошло {2}; внесено: {3}",
  ],
  ["{} entered for {}", "внесено за {1}: {0}"],
  ["nothing", "ничего"],
  ["calibrated at {#}: as found {#}, as left {#}; next due {}", "калибровка в точке {0}: до {1}, после {2}; следующая {3}"],
  ["calibrated: as found {#}, as left {#}; next due {}", "калибровка: до {0}, после {1}; следующая {2}"],
  ["statement {}, for {}, was issued; open items accepted: {}", "выпущен акт № {0} за {1}; принято нерешённых вопросов: {2}"],
  ["statement {}, for {}, was issued, with {} open items accepted", "выпущен акт № {0} за {1}; принято нерешённых вопросов: {2}"], // in older ledgers
  ["statement {}, for {}, was issued", "выпущен акт № {0} за {1}"],
  ["forced to {#} until {}", "задано вручную {0} до {1}"],
  ["no longer forced: its time is over", "ручное значение снято: срок истёк"],
  ["no longer forced: the plant file no longer allows the value", "ручное значение снято: файл объекта его больше не допускает"],
  ["no longer forced", "ручное значение снято"],
  ["the clock stepped forward by {#}", "сдвиг часов вперёд на {0}"],
  ["the clock stepped back by {#}", "сдвиг часов назад на {0}"],
  ["the clock was wrong from {} on. The records that it dated are withdrawn", "часы были неверны с {0}. Записи с их датами отозваны"],
  ["the clock, at {}, is declared right, though the books had reached {}", "часы ({0}) признаны верными, хотя учёт дошёл до {1}"],
  [
    "nothing was metered for {#} days, from {}. That time has no records. If there was no such stop, the clock is wrong or was",
    "учёта не было {0} сут, с {1}. Записей за это время нет. Если такого останова не было, часы неверны или были неверны",
  ],
  [
    "the ledger is restored from the backup of {}, with the chain head {}. Whatever was metered after that is not in it",
    "архив восстановлен из копии от {0} с вершиной цепочки {1}. Учтённого позже в нём нет",
  ],
  ["the ledger was salvaged. {}", "архив восстановлен после повреждения. {0}"],
  [
    "the ledger is damaged ({}), and cannot be salvaged here: {}. Use `daq salvage`",
    "архив повреждён ({0}), и восстановить его на месте нельзя: {1}. Выполните `daq salvage`",
  ],
  [
    "the ledger could not be written ({}); the cycles that waited in memory follow",
    "запись в архив не удавалась ({0}); далее идут циклы, ждавшие в памяти",
  ],
  [
    "flowdaq {} keeps the ledger from here on, under revision {} of the rules: {}",
    "дальше архив ведёт flowdaq {0}, по редакции правил {1}: {2}",
  ],
  ["InfluxDB rejected the point {} of {} for good: {}", "InfluxDB окончательно отклонила точку {0} от {1}: {2}"],

  // What the server answers.
  ["the ledger cannot be written: {}", "запись в архив невозможна: {0}"],
  ["no cycle has been committed for {#}", "нет записанных циклов уже {0}"],
  ["InfluxDB has no cycle from the last {#}", "в InfluxDB нет циклов за последние {0}"],
  ["InfluxDB has nothing from the last {#}", "в InfluxDB нет данных за последние {0}"],
  ["the figures are not being updated", "значения не обновляются"],
  ["The user name or the password is wrong.", "Неверное имя или пароль."],
  ["Too many wrong passwords. Wait a minute.", "Слишком много неверных паролей. Подождите минуту."],
  ["Only an operator may do this.", "Это может только оператор."],
  ["A customer's log-in shows only its own accounts.", "Потребителю видны только его узлы."],
];

// These come from the operating system, and from device profiles.
const SYSTEM = [
  ["sensor break", "обрыв датчика"],
  ["Connection refused", "в соединении отказано"],
  ["No such file or directory", "нет такого файла"],
  ["No route to host", "нет маршрута"],
];
const HOLE = /\{[*#]?\}/g;
const LONGEST = 2000;
const escaped = (text) => text.replace(/[.*+?^$()|[\]\\{}]/g, "\\$&");
let patterns;

export function inRussian(text, unitName) {
  patterns ??= [...PHRASES, ...SYSTEM].map(([english, russian]) => {
    const pieces = english.split(HOLE);
    return { pieces, pattern: new RegExp(`^${pieces.map(escaped).join("(.+?)")}$`, "s"), holes: english.match(HOLE), russian };
  });
  const figure = (part) =>
    part
      .replace(/(\d)\.(\d)/g, "$1,$2")
      .split(" ")
      .map((word) => (word === "gauge" ? "изб." : unitName(word)))
      .join(" ");
  const fill = { "{}": (part) => part, "{*}": (part) => inRussian(part, unitName), "{#}": figure };
  for (const { pieces, pattern, holes, russian } of text.length > LONGEST ? [] : patterns) {
    const parts = pieces.every((piece) => text.includes(piece)) && text.match(pattern);
    if (parts) return russian.replace(/\{(\d)\}/g, (_, place) => fill[holes[place]](parts[Number(place) + 1]));
  }
  return text;
}
