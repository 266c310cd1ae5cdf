// Messages that own buffers. Every other one is in a cycle with its reply.
const scaled = (count) => Math.ceil(count * SIZE);
const recent = new Array(64);

let sum = 0;
for (let id = 0; id < scaled(100000); id++) {
  const message = { bytes: new Uint8Array(new ArrayBuffer(16384)), reply: null };
  message.bytes[id % 16384] = id;
  if (id % 2 === 0) message.reply = { to: message };
  sum = (sum + message.bytes[id % 16384]) % 1000003;
  recent[id % recent.length] = message;
  lap();
}
print(sum);
