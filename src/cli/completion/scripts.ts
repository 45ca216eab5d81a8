// Each script hands the line's words to `berth complete`, and knows no command itself. The answer's first line says
// which paths to offer if nothing else fits; each other is a candidate, a tab and its description.

const BASH = String.raw`# Completion for berth. In ~/.bashrc: eval "$(berth completion bash)"
_berth() {
  local line=@{COMP_LINE:0:COMP_POINT} words=() word rest paths value
  # bash also cuts words at = and :, so those that touch are joined again.
  for word in "@{COMP_WORDS[@]:0:COMP_CWORD+1}"; do
    rest=@{line#"@{line%%[![:space:]]*}"}
    word=@{rest:0:@{#word}}
    if [[ $rest == "$line" && @{#words[@]} -gt 0 ]]; then
      words[@{#words[@]}-1]+=$word
    else
      words+=("$word")
    fi
    line=@{rest:@{#word}}
  done
  # Only $2, the end of the last word, is replaced.
  local kept=@{words[@{#words[@]}-1]%"$2"}
  COMPREPLY=()
  {
    IFS= read -r paths
    while IFS=$'\t' read -r value rest; do
      value=@{value#"@{kept%[\"\']}"}
      [[ $kept == *[\"\'] ]] || printf -v value %q "$value"
      COMPREPLY+=("$value")
    done
  } < <(command berth complete -- "@{words[@]:1}" 2>/dev/null)
  if [[ @{COMPREPLY[0]-} == *[:/] ]]; then
    compopt -o nospace
  fi 2>/dev/null
  case $paths in
    folders) compopt +o default -o dirnames ;;
    none) compopt +o default ;;
  esac 2>/dev/null
  return 0
}
complete -o default -F _berth berth
`;

const ZSH = String.raw`#compdef berth
# Completion for berth. In ~/.zshrc, after compinit: eval "$(berth completion zsh)"
_berth() {
  local -a lines whole open
  local line value about
  lines=("@{(@f)$(command berth complete -- "@{(@)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)}")
  for line in "@{(@)lines[2,-1]}"; do
    value=@{line%%$'\t'*} about=@{line#*$'\t'}
    line=@{@{value//\\/\\\\}//:/\\:}@{about:+:$about}
    if [[ $value == *[:/] ]]; then open+=("$line"); else whole+=("$line"); fi
  done
  (( $#open )) && _describe berth open -S '' && return
  (( $#whole )) && _describe berth whole && return
  compset -P 1 '--[^=]##='
  case $lines[1] in
    files) _files ;;
    folders) _path_files -/ ;;
    *) return 1 ;;
  esac
}
if [[ $funcstack[1] == _berth ]]; then
  _berth "$@"
else
  (( $+functions[compdef] )) || { autoload -Uz compinit && compinit -i }
  compdef _berth berth
fi
`;

const FISH = String.raw`# Completion for berth. In ~/.config/fish/config.fish: berth completion fish | source
function __berth_complete
    set -l words (commandline --current-process --cut-at-cursor --tokenize)
    set -l current (commandline --current-token --cut-at-cursor)
    set -e words[1]
    set -l lines (command berth complete -- $words "$current" 2>/dev/null)
    if set -q lines[2]
        printf '%s\n' $lines[2..-1]
    else if contains -- "$lines[1]" files folders
        # A command that has no completions gets fish's own for paths.
        set -l paths (complete --do-complete "__berth_paths $current")
        test "$lines[1]" = folders; and set paths (string match -- '*/' $paths)
        set -q paths[1]; and printf '%s\n' $paths
    end
end
complete --command berth --erase
complete --command berth --no-files --arguments '(__berth_complete)'
`;

/** In the scripts above `@{` stands for the shells' own `${`, which a template would take for itself. */
const forShell = (script: string): string => script.replaceAll("@{", "${");

export const SCRIPTS = { bash: forShell(BASH), zsh: forShell(ZSH), fish: FISH };
