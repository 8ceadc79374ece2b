<template>
  <div class="app-form">
    <component v-for="group in groups" :is="group.folded ? 'details' : 'div'" :key="group.folded">
      <summary v-if="group.folded">More settings</summary>
      <div class="app-fields">
        <div v-for="field in group.fields" :key="field.label" :class="{ 'app-wide': field.is_wide, 'app-wrong': field.problem }">
          <label :for="id(field)">{{ field.label }}</label>
          <select v-if="field.choices.length" :id="id(field)" :value="shown(field)" @change="send(field, $event)">
            <option v-for="[text, label] in field.choices" :key="text" :value="text" :selected="text === shown(field)">{{ label }}</option>
          </select>
          <input v-else :id="id(field)" :type="field.is_date ? 'date' : 'text'" :value="shown(field)" autocomplete="off"
            :placeholder="field.if_empty" :aria-invalid="!!field.problem" @input="type(field, $event)"
            @blur="finish(field, $event)" @keydown.enter="finish(field, $event)" />
          <p v-if="field.problem" class="app-cause" role="alert">{{ field.problem }}</p>
          <p v-if="field.help" class="ms-note">{{ field.help }}</p>
        </div>
      </div>
    </component>
  </div>
</template>

<script>
// What is being typed is kept here until the server has answered, so that a redraw never wipes it.
module.exports = {
  data: () => ({ typed: {} }),
  computed: {
    groups() {
      const groups = [false, true].map((folded) => ({ folded, fields: this.fields.filter((own) => own.is_folded === folded) }));
      return groups.filter((group) => group.fields.length);
    },
  },
  watch: {
    answers() {
      this.typed = Object.fromEntries(Object.entries(this.typed).filter(([, own]) => !own.isSent));
    },
  },
  methods: {
    id(field) {
      return `field-${this._uid}-${this.fields.indexOf(field)}`;
    },
    shown(field) {
      return field.label in this.typed ? this.typed[field.label].text : field.text;
    },
    type(field, event) {
      this.$set(this.typed, field.label, { text: event.target.value, isSent: false });
    },
    finish(field, event) {
      if (field.label in this.typed && !this.typed[field.label].isSent) this.send(field, event);
    },
    send(field, event) {
      this.$set(this.typed, field.label, { text: event.target.value, isSent: true });
      this.entered([field.label, event.target.value]);
    },
  },
};
</script>
