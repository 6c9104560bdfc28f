"""Spanish for every phrase, by its English template."""

SPANISH: dict[str, str] = {
    (
        "{signal} is at {value}{unit}, {change}{unit} below its normal {normal}{unit} ({low} to "
        "{high})."
    ): (
        "{signal} está en {value}{unit}, {change}{unit} por debajo de su valor normal de "
        "{normal}{unit} (de {low} a {high})."
    ),
    "The multivariate score shows the signals staying out of their usual pattern.": (
        "El índice multivariante muestra que las señales siguen fuera de su patrón habitual."
    ),
    "Inspect {asset}.": "Inspeccione {asset}.",
    "Start with the signals named.": "Empiece por las señales indicadas.",
    "If this is a new way of running it, mark the alert as false and it is learned.": (
        "Si es una nueva forma de operar, marque la alerta como falsa y se aprenderá."
    ),
    "{signal} is stuck at {value}{unit}.": "{signal} se ha quedado fijo en {value}{unit}.",
    (
        "{signal} has crept up to {value}{unit}, {change}{unit} above the {normal}{unit} of its "
        "first baseline."
    ): (
        "{signal} ha subido poco a poco hasta {value}{unit}, {change}{unit} por encima de los "
        "{normal}{unit} de su primera referencia."
    ),
    (
        "{signal} has crept down to {value}{unit}, {change}{unit} below the {normal}{unit} of its"
        " first baseline."
    ): (
        "{signal} ha bajado poco a poco hasta {value}{unit}, {change}{unit} por debajo de los "
        "{normal}{unit} de su primera referencia."
    ),
    "{signal} swings by {swing}{unit} around {value}{unit}. Normal is {low} to {high}{unit}.": (
        "{signal} oscila {swing}{unit} alrededor de {value}{unit}. Lo normal es de {low} a "
        "{high}{unit}."
    ),
    (
        "{signal} is at {value}{unit}, {change}{unit} above its normal {normal}{unit} ({low} to "
        "{high})."
    ): (
        "{signal} está en {value}{unit}, {change}{unit} por encima de su valor normal de "
        "{normal}{unit} (de {low} a {high})."
    ),
    "The moving average (EWMA chart) has stayed beyond its limit.": (
        "La media móvil (gráfico EWMA) se ha mantenido fuera de su límite."
    ),
    "The long-term average has left the limits of the first baseline.": (
        "La media a largo plazo ha salido de los límites de la primera referencia."
    ),
    "It normally changes at every reading, so its sensor may have failed.": (
        "Normalmente cambia en cada lectura, así que su sensor puede haber fallado."
    ),
    "The change between readings (moving range) has stayed beyond its limit.": (
        "El cambio entre lecturas (rango móvil) se ha mantenido fuera de su límite."
    ),
    "It is getting worse: do not wait.": "Está empeorando: no espere.",
    "Other signals that have moved: {count}.": "Otras señales que han cambiado: {count}.",
    "Check {asset} now, and confirm the reading at the machine.": (
        "Revise {asset} ahora y confirme la lectura en la máquina."
    ),
    (
        "{signal} fell to {value}{unit}, below its limit of {limit}{unit}. Normal is above "
        "{clear}{unit}."
    ): (
        "{signal} bajó a {value}{unit}, por debajo de su límite de {limit}{unit}. Lo normal es "
        "más de {clear}{unit}."
    ),
    "Plan an inspection of {asset}: it should not run long.": (
        "Programe una inspección de {asset}: no debe funcionar así mucho tiempo."
    ),
    (
        "{signal} reached {value}{unit}, above its limit of {limit}{unit}. Normal is below "
        "{clear}{unit}."
    ): (
        "{signal} llegó a {value}{unit}, por encima de su límite de {limit}{unit}. Lo normal es "
        "menos de {clear}{unit}."
    ),
    (
        "{signal} reached {value}{unit}, in vibration zone {zone} of ISO 10816-3, which starts at"
        " {limit}{unit}. Zones A and B are normal."
    ): (
        "{signal} llegó a {value}{unit}, en la zona de vibración {zone} de ISO 10816-3, que "
        "empieza en {limit}{unit}. Las zonas A y B son normales."
    ),
    "Cancel orders that are no longer needed, defer others, or add hours.": (
        "Cancele las órdenes que ya no hagan falta, aplace otras o añada horas."
    ),
    (
        "{hours:.0f} hours of work are open: {weeks:.1f} weeks at {capacity:g} hours a week. The "
        "limit is {limit:g} weeks."
    ): (
        "Hay {hours:.0f} horas de trabajo pendientes: {weeks:.1f} semanas a {capacity:g} horas "
        "por semana. El límite es de {limit:g} semanas."
    ),
    (
        "The backlog has grown for {rises} weeks in a row, from {before:.1f} to {after:.1f} weeks"
        " of work."
    ): (
        "El trabajo pendiente ha crecido {rises} semanas seguidas, de {before:.1f} a {after:.1f} "
        "semanas de trabajo."
    ),
    "No inspection is on record since {since}.": "No consta ninguna inspección desde el {since}.",
    (
        "A fault can be seen about {warning:g} days before it becomes a failure, so {asset} is "
        "inspected every {interval:.3g} days."
    ): (
        "Un defecto puede detectarse unos {warning:g} días antes de causar una falla, por lo que "
        "{asset} se inspecciona cada {interval:.3g} días."
    ),
    "Inspect {asset} and close an inspection order for it.": (
        "Inspeccione {asset} y cierre una orden de inspección para ese equipo."
    ),
    "Spare parts on hand: {stock}.": "Repuestos en existencia: {stock}.",
    (
        "Judging by {basis}, the chance of {event} within {days:g} days is {risk:.0f}% ({low:.0f}"
        " to {high:.0f}%)."
    ): (
        "Según {basis}, la probabilidad de {event} en los próximos {days:g} días es del "
        "{risk:.0f}% (del {low:.0f} al {high:.0f}%)."
    ),
    "Inspect {asset} for {mode}, and plan the repair before it fails.": (
        "Inspeccione {asset} en busca de {mode} y programe la reparación antes de que falle."
    ),
    "its own {failures} failures": "sus propias {failures} fallas",
    "{failures} failures of type {type}": "{failures} fallas de equipos del tipo {type}",
    "a failure": "una falla",
    "a failure by {mode}": "una falla por {mode}",
    "Judging by {basis}, {event} within {days:g} days is very likely.": (
        "A juzgar por {basis}, es muy probable {event} en un plazo de {days:g} días."
    ),
    (
        "Repairs no longer restore it: it now fails about every {present:.0f} operating hours, "
        "against {usual:.0f} on average."
    ): (
        "Las reparaciones ya no lo restablecen: ahora falla cada {present:.0f} horas de "
        "operación, frente a {usual:.0f} de media."
    ),
    "Find why {asset} keeps failing, or plan its replacement.": (
        "Averigüe por qué {asset} sigue fallando, o planifique su sustitución."
    ),
    (
        "It has run {running:.0f} hours without a failure or a renewal; the usual time between "
        "failures is {usual:.0f} hours."
    ): (
        "Lleva {running:.0f} horas sin falla ni renovación; el tiempo habitual entre fallas es de"
        " {usual:.0f} horas."
    ),
    "Inspect {asset}, and plan its overhaul before it fails.": (
        "Inspeccione {asset} y programe su revisión general antes de que falle."
    ),
    "The chance of a failure within {days:g} days is now {risk:.0f}%.": (
        "La probabilidad de una falla en los próximos {days:g} días es ahora del {risk:.0f}%."
    ),
    "{standby} is down, so {system} stops if {asset} fails.": (
        "{standby} está fuera de servicio, así que {system} se detiene si falla {asset}."
    ),
    "{standbys} are down, so {system} stops if {asset} fails.": (
        "{standbys} están fuera de servicio, así que {system} se detiene si falla {asset}."
    ),
    (
        "{signal} is at {level}{unit} and changing by {change}{unit} a day. If the asset keeps "
        "running it will reach its limit of {limit}{unit} around {when}, with an 80% chance "
        "between {soonest} and {latest}."
    ): (
        "{signal} está en {level}{unit} y cambia {change}{unit} al día. Si el equipo sigue "
        "funcionando, llegará a su límite de {limit}{unit} hacia el {when}, con un 80% de "
        "probabilidad entre el {soonest} y el {latest}."
    ),
    "Inspect {asset} before it reaches the limit.": (
        "Inspeccione {asset} antes de que llegue al límite."
    ),
    "Plan its repair.": "Planifique su reparación.",
    (
        "{signal} differs by {value}{unit} from what the other signals lead one to expect, {side}"
        " the rule's {threshold}{unit}."
    ): (
        "{signal} difiere en {value}{unit} de lo esperado según las demás señales, {side} del "
        "umbral de la regla, {threshold}{unit}."
    ),
    "above": "por encima",
    "below": "por debajo",
    (
        "{signal} averages {value}{unit}, {side} the rule's {threshold}{unit}; it began this run "
        "at {normal}{unit}."
    ): (
        "{signal} promedia {value}{unit}, {side} del umbral de la regla, {threshold}{unit}; "
        "empezó este ciclo en {normal}{unit}."
    ),
    (
        "{signal} has changed by {value}{unit} from {normal}{unit} at the start of this run, "
        "{side} the rule's {threshold}{unit}."
    ): (
        "{signal} ha cambiado {value}{unit} desde {normal}{unit} al inicio de este ciclo, {side} "
        "del umbral de la regla, {threshold}{unit}."
    ),
    "The readings match those seen before faults of this type of asset.": (
        "Las lecturas coinciden con las vistas antes de fallas en equipos de este tipo."
    ),
    "The likely failure mode is {mode}.": "El modo de falla probable es {mode}.",
    "{signal} averages {value}{unit}; it began this run at {normal}{unit}.": (
        "{signal} promedia {value}{unit}; empezó este ciclo en {normal}{unit}."
    ),
    "{signal} differs by {value}{unit} from what the other signals lead one to expect.": (
        "{signal} difiere en {value}{unit} de lo esperado según las demás señales."
    ),
    "Nothing has come from {asset} since {since}. It normally reports within {minutes} min.": (
        "No llega nada de {asset} desde el {since}. Normalmente envía datos en menos de {minutes}"
        " min."
    ),
    "Check its sensors, its gateway and the network. It is not being monitored.": (
        "Revise sus sensores, su pasarela y la red. El equipo está sin vigilancia."
    ),
    "Nothing has come from any asset since {since}. Normally {assets} assets report.": (
        "No llega nada de ningún equipo desde el {since}. Normalmente envían datos {assets} "
        "equipos."
    ),
    "Check the broker, the gateways and the network. Nothing is being monitored.": (
        "Revise el bróker, las pasarelas y la red. No se está vigilando nada."
    ),
    (
        "{part} has {on_hand:g} on hand, {on_order:g} on order and {reserved:g} reserved; its "
        "reorder point is {point}."
    ): (
        "{part} tiene {on_hand:g} en existencia, {on_order:g} en pedido y {reserved:g} en "
        "reserva; su punto de pedido es {point}."
    ),
    "The chance of running out within the lead time of {days:g} days is {chance:.0f}%.": (
        "La probabilidad de que se agote durante el plazo de entrega de {days:g} días es del "
        "{chance:.0f}%."
    ),
    "Assets exposed: {assets} and {more} more.": "Equipos expuestos: {assets} y {more} más.",
    "Assets exposed: {assets}.": "Equipos expuestos: {assets}.",
    "Order {quantity} of {part}.": "Pida {quantity} de {part}.",
    "Further findings not listed here: {count}.": "Otros hallazgos no incluidos aquí: {count}.",
    "Notice": "Información",
    "Warning": "Aviso",
    "Critical": "Crítico",
    "limit exceeded": "límite superado",
    "inspection needed": "requiere inspección",
    "high failure risk": "riesgo alto de falla",
    "reorder needed": "hay que reponer",
    "work backlog": "trabajo acumulado",
    "silent, no data arriving": "no llegan datos",
    "service problem": "problema del servicio",
    "{open} open, {cleared} cleared": "abiertas: {open}, resueltas: {cleared}",
    "This channel works. No action is needed.": "Este canal funciona. No hay que hacer nada.",
    "Older notifications dropped while this channel was out of reach: {count}.": (
        "Notificaciones antiguas descartadas mientras este canal no respondía: {count}."
    ),
    "{open} open": "abiertas: {open}",
    "Cleared": "Resuelta",
    "{cleared} alerts": "{cleared} alertas",
    "{lead}: {names} ({counts})": "{lead}: {names} ({counts})",
    "{severity}, since cleared": "{severity}, alerta ya resuelta",
    "{lead}: {subject}, {kind}": "{lead}: {subject}, {kind}",
    "Test message from Wearline": "Mensaje de prueba de Wearline",
    "Daily digest of alerts: {counts}": "Resumen diario de alertas ({counts})",
    "{severity}, and worse than before": "{severity}, ha empeorado",
    "Alert {id}, raised {raised}, cleared {cleared}.": (
        "Alerta {id}, abierta el {raised}, resuelta el {cleared}."
    ),
    "Alert {id}, raised {raised}.": "Alerta {id}, abierta el {raised}.",
    "{severity}, reminder": "{severity}, recordatorio",
    "It was: {reason}": "El motivo fue: {reason}",
    "What to do: {action}": "Qué hacer: {action}",
    "Due: {due}": "Fecha límite: {due}",
    "Details": "Detalles",
    "{severity}, not acknowledged": "{severity}, nadie lo ha confirmado",
    "About {hours} running hours remain, with an 80% chance of {low} to {high}.": (
        "Quedan unas {hours} horas de funcionamiento; con un 80% de probabilidad, entre {low} y "
        "{high}."
    ),
    "The broker at {broker} cannot be reached: {problem}.": (
        "No hay conexión con el bróker en {broker}: {problem}."
    ),
    "InfluxDB takes no writes: {problem}. The journal keeps the data meanwhile.": (
        "InfluxDB no acepta escrituras: {problem}. Mientras tanto, el registro local guarda los "
        "datos."
    ),
    "Bring InfluxDB back before the journal fills.": (
        "Restablezca InfluxDB antes de que se llene el registro local."
    ),
    "InfluxDB is refusing many lines, and they are not stored.": (
        "InfluxDB está rechazando muchas líneas, que no se guardan."
    ),
    "Run wearline rejected to see why.": "Ejecute wearline rejected para ver el motivo.",
    (
        "The journal holds {used} MB of its {limit} MB. At the limit Wearline stops taking "
        "messages, and they wait at the broker."
    ): (
        "El registro local ocupa {used} MB de sus {limit} MB. Al llegar al límite, Wearline deja "
        "de aceptar mensajes, que esperan en el bróker."
    ),
    "Bring InfluxDB back, or raise limit_mb under [journal].": (
        "Restablezca InfluxDB o aumente limit_mb en [journal]."
    ),
    (
        "The disk of the data folder has only {free} MB free. When it is full Wearline stops "
        "taking messages, and they wait at the broker."
    ): (
        "Al disco de la carpeta de datos solo le quedan {free} MB libres. Cuando se llene, "
        "Wearline dejará de aceptar mensajes, que esperarán en el bróker."
    ),
    "Notifications to {channel} are failing: {problem}. They are kept and retried.": (
        "Las notificaciones a {channel} están fallando: {problem}. Se guardan y se reintentan."
    ),
    "Run wearline check --notify, and mend the channel.": (
        "Ejecute wearline check --notify y corrija el canal."
    ),
    "Free some space on that disk.": "Libere espacio en ese disco.",
}
