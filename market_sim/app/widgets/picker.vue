<template>
  <div class="app-buttons app-picker">
    <label v-for="[kind, label] in kinds" :key="kind" class="app-button app-upload">
      {{ label }}<input type="file" multiple :aria-label="'Upload ' + label" @change="send(kind, $event.target)" />
    </label>
    <span role="status">{{ status }}</span>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ status: "" }),
  methods: {
    async send(kind, input) {
      const files = [...input.files];
      const batch = [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16)).join("");
      input.value = "";
      try {
        for (const file of files) {
          if (file.size > this.most_mb * 1e6) throw Error(`${file.name}: the file is larger than the limit of ${this.most_mb} MB`);
          this.status = `Sending ${file.name}`;
          const answer = await fetch(`${this.address}${batch}?name=${encodeURIComponent(file.name)}`, { method: "PUT", body: file });
          if (!answer.ok) throw Error(await answer.text());
        }
        this.status = files.length ? "Reading" : "";
        if (files.length) this.arrived([batch, kind, ""]);
      } catch (error) {
        this.arrived([batch, kind, error.message]);
      }
    },
  },
  watch: {
    answers() {
      this.status = "";
    },
  },
};
</script>
