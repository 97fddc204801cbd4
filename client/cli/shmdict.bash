# Bash completion for shmdict. Verbs and options are read from the program's own help.

_shmdict() {
    local program=$1 word=$2 previous=$3 verb='' i
    for ((i = 1; i < COMP_CWORD; i++)); do
        case ${COMP_WORDS[i]} in
        --socket | --timeout | =) [[ ${COMP_WORDS[i + 1]} == = ]] || ((i++)) ;;
        -*) ;;
        *) verb=${COMP_WORDS[i]} && break ;;
        esac
    done

    local pattern
    if [[ $word == -* ]]; then
        pattern='--[a-z-]\+'
    elif [[ $previous != --socket && $previous != --timeout && -z $verb || $previous == help ]]; then
        pattern='[a-z]\+' verb=''
    else
        return # the shell offers files
    fi

    local choices
    choices=$("${program/#\~/$HOME}" ${verb:+"$verb"} --help 2>/dev/null |
        sed -n "s/^  \($pattern\)\( .*\)\?$/\1/p")
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _shmdict shmdict
