// A Sparkplug edge node built on Eclipse Tahu's encoder: node edge_node.js PORT.
// Each line of input is {topic, payload} to publish. It prints each command that it is sent.
const readline = require("node:readline");
const mqtt = require("mqtt");
const sparkplug = require("sparkplug-payload").get("spBv1.0");

const will = { metrics: [{ name: "bdSeq", type: "UInt64", value: 5 }] };
const client = mqtt.connect(`mqtt://127.0.0.1:${process.argv[2]}`, {
  will: { topic: "spBv1.0/Hall2/NDEATH/Edge1", payload: encode(will), qos: 1 },
});

function encode(payload) {
  return Buffer.from(sparkplug.encodePayload(payload));
}

client.on("message", (topic, payload) => {
  const { metrics } = sparkplug.decodePayload(payload);
  console.log(JSON.stringify(metrics.map(({ name, type, value }) => ({ name, type, value }))));
});

client.subscribe("spBv1.0/Hall2/NCMD/Edge1", () => {
  readline.createInterface({ input: process.stdin }).on("line", (line) => {
    const { topic, payload } = JSON.parse(line);
    client.publish(topic, encode(payload));
  });
});
